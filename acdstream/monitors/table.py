"""The table of monitors, and the lists of channels and kinds that follow from it."""

import numpy as np

from acdstream.filters.recursion_hints import STACK_FLOATS
from acdstream.monitors import move, pace, residuals, scores, shifts, silence, volume
from acdstream.monitors.interface import STANDARD_KINDS, AlertKind, Prior

# A monitor that reads the state of another comes after it.
MONITORS = (
    move.MONITOR,
    volume.MONITOR,
    pace.MONITOR,
    silence.MONITOR,
    scores.MONITOR,
    shifts.MONITOR,
    residuals.MONITOR,
)

CHANNELS = tuple(channel for monitor in MONITORS for channel in monitor.channels)
CHANNEL_NAMES = [channel.name for channel in CHANNELS]
OWNERS = tuple((each, place) for each in MONITORS for place in range(len(each.channels)))
"""For each channel, its monitor and its place among that monitor's channels."""

_KINDS = {each.kind: AlertKind(each.kind) for each in CHANNELS}
_STANDARD = {kind.name: kind for kind in STANDARD_KINDS}
KINDS = tuple((_STANDARD | _KINDS | _STANDARD).values())
KIND_NAMES = tuple(kind.name for kind in KINDS)

KIND_OF = np.array([KIND_NAMES.index(channel.kind) for channel in CHANNELS])
SHARES = np.array([channel.share for channel in CHANNELS])
SEVERE_SHARES = np.array([channel.severe_share or channel.share for channel in CHANNELS])
SEVERE_TAILS = np.array([each.severe_tail or 1.4 * each.prior.tail for each in CHANNELS])
PRIORS = tuple(Prior(*map(float, channel.prior)) for channel in CHANNELS)

if len(set(CHANNEL_NAMES)) < len(CHANNELS) or len({m.name for m in MONITORS}) < len(MONITORS):
    raise ValueError("two monitors or channels have one name, which is their key in stored state")
if len(KINDS) > STACK_FLOATS:
    raise ValueError(f"the engine has room for {STACK_FLOATS} kinds of alert")
