"""`python -m benchmarks [NAME...]`: each figure beside its peer, measured in the same run."""

import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.rows import Row

NAMES = (
    "engine",
    "reading",
    "incidents",
    "replay",
    "live",
    "quarter",
    "formats",
    "publish",
    "fitting",
    "diagnostics",
    "semiparametric",
    "footprint",
    "startup",
)


def _line(row: Row) -> str:
    def figure(value: float) -> str:
        return f"{value:,.0f} {row.unit}" if value >= 100 else f"{value:.3g} {row.unit}"

    target = f"{'at least' if row.at_least else 'at most'} {row.target:g}"
    cells = (row.work, figure(row.ours), row.beside, figure(row.peer), f"{row.ratio:.2f}", target)
    return f"| {' | '.join(cells)} | {'holds' if row.holds else 'MISSED'} |"


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NAMES):
        print(
            f"unknown: {', '.join(sorted(unknown))}; choose among {', '.join(NAMES)}",
            file=sys.stderr,
        )
        return 2
    print("| Work | Ours | Beside | Its figure | Ratio | Target | |\n|---|--:|---|--:|--:|---|---|")
    held = True
    for name in names or NAMES:
        # A process each, so that no benchmark's memory or threads weigh on the next.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
            rows = apart.submit(importlib.import_module(f"benchmarks.{name}").measure).result()
        print("\n".join(map(_line, rows)), flush=True)
        held &= all(row.holds for row in rows)
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
