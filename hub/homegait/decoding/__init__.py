"""Raw frames to readings. Each device is a module of this package that defines `decode`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from homegait.readings import FloatArray, Readings
from homegait_edge.devices import DEVICE_NAMES, device_module


@dataclass(frozen=True, slots=True)
class Decoded:
    readings: Readings | None  # None rather than empty
    bad_frames: int = 0


class Decoder(Protocol):
    def __call__(
        self, device_info: Mapping[str, str], times_s: FloatArray, frames: Sequence[bytes]
    ) -> Decoded:
        """Takes one frame or more, with rising times. Whatever they hold, it counts and does not raise."""


@cache
def _decoder(device: str) -> Decoder:
    decoder: Decoder = device_module(__name__, device).decode
    return decoder


def decode(
    device: str, device_info: Mapping[str, str], times_us: Sequence[int], frames: Sequence[bytes]
) -> Decoded:
    """Frames of an unknown device, and frames whose time does not rise, count as bad."""
    if not frames or device not in DEVICE_NAMES:
        return Decoded(None, len(frames))
    times_s = np.fromiter(times_us, np.int64, len(times_us)) / 1e6
    if not np.count_nonzero(times_s[1:] <= times_s[:-1]):
        return _decoder(device)(device_info, times_s, frames)
    rising = np.flatnonzero(np.r_[True, times_s[1:] > np.maximum.accumulate(times_s)[:-1]])
    decoded = _decoder(device)(device_info, times_s[rising], [frames[row] for row in rising.tolist()])
    return Decoded(decoded.readings, decoded.bad_frames + len(frames) - len(rising))
