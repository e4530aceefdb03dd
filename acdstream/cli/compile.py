"""`acdstream compile`."""

import time

from acdstream.errors import AcdstreamError


def compile() -> None:
    """Compile the engine and the models now, so that no later command waits for it.

    Example: `acdstream compile`, when you build an image or before tests that run in parallel.

    The result is kept in `NUMBA_CACHE_DIR` if that is set, and holds for this release on this type
    of processor.
    """
    from acdstream.compile_notice import NOTICE
    from acdstream.compiled import cache_root

    NOTICE.tell = None
    folder = cache_root()
    if folder is None:
        raise AcdstreamError("no folder can keep the result: set NUMBA_CACHE_DIR to a writable one")
    for name, run in (("engine", _run_engine), ("models", _run_models)):
        print(f"Compiling the {name}...", end=" ", flush=True)
        started = time.monotonic()
        run()
        print(f"{time.monotonic() - started:.0f} s")
    print(f"The compiled code is in {folder}")


def _run_engine() -> None:
    """numba compiles a kernel at its first call. The demo's replay adds the reader's kernels."""
    from acdstream.connectors.files.reader import TickReader
    from acdstream.engine.warmup import compile_kernels
    from acdstream.replay.backtest import replay_batches
    from acdstream.replay.demo_data import TICKS
    from acdstream.replay.simulation import CALENDAR
    from acdstream.settings.loading import validate_settings

    settings = validate_settings({"calendar": CALENDAR})
    compile_kernels(settings)
    replay_batches(TickReader([TICKS], settings).batches(), settings)


def _run_models() -> None:
    from acdstream.connectors.files.durations import read_durations
    from acdstream.diagnostics.battery import diagnose
    from acdstream.estimation.diurnal.adjustment import adjust
    from acdstream.estimation.fitting import fit
    from acdstream.estimation.simulation import simulate
    from acdstream.replay.demo_data import TICKS
    from acdstream.replay.simulation import CALENDAR

    adjust(read_durations(TICKS, "ALFA", calendar=CALENDAR))
    durations = simulate(1000, params=(0.1, 0.15, 0.75), seed=0)
    for model, dist in (("acd", "exponential"), ("acd", "weibull"), ("hawkes", "exponential")):
        result = fit(durations, model, dist=dist, warn=False)
        result.summary()
        result.forecast(2)
        diagnose(result, bootstrap=0)
