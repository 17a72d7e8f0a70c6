"""SCIP 2.0 scans, a batch at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from homegait.compiled import compiled
from homegait.decoding import Decoded
from homegait.readings import FloatArray, Samples
from homegait_edge.devices import scip
from homegait_edge.devices.hokuyo import angles_deg
from homegait_edge.devices.scip import BLOCK_CHARS, RANGE_CHARS, ZERO

GEOMETRY_KEYS = ("AMIN", "AMAX", "AFRT", "ARES")
HEADER_BYTES = len(b"MD0044072501000\n99b\n0000?\n")
LINE_BYTES = BLOCK_CHARS + 2
LONGEST_RANGE_MM = 0xFFFF  # what 16 bits hold; anything farther is no echo


@dataclass(frozen=True, slots=True)
class Layout:
    angles_deg: FloatArray
    size_bytes: int


@lru_cache(maxsize=64)
def _layout(geometry: tuple[str, ...]) -> Layout:
    angles = np.array(angles_deg(dict(zip(GEOMETRY_KEYS, geometry, strict=True))))
    full_blocks, rest = divmod(len(angles) * RANGE_CHARS - 1, BLOCK_CHARS)
    return Layout(angles, HEADER_BYTES + full_blocks * LINE_BYTES + (rest + 1) + 1 + len(scip.END))


@compiled
def _read_scans(scans: NDArray[np.uint8], ranges_mm: NDArray[np.uint16], is_sound: NDArray[np.bool_]) -> None:
    """A sound scan holds only six-bit digits, and each of its blocks passes its check."""
    digits = np.empty(ranges_mm.shape[1] * RANGE_CHARS, np.uint8)
    for scan in range(len(scans)):
        wrong_bits = 0
        for first in range(0, len(digits), BLOCK_CHARS):
            block = digits[first : first + BLOCK_CHARS]
            line = scans[scan, HEADER_BYTES + first // BLOCK_CHARS * LINE_BYTES :]
            total = 0
            for at in range(len(block)):
                block[at] = line[at] - ZERO
                total += line[at]
                wrong_bits |= block[at] >> 6
            wrong_bits |= ((total & 0x3F) + ZERO) ^ line[len(block)]
        is_sound[scan] = wrong_bits == 0
        for beam in range(ranges_mm.shape[1]):
            range_mm = digits[3 * beam] << 12 | digits[3 * beam + 1] << 6 | digits[3 * beam + 2]
            ranges_mm[scan, beam] = range_mm if range_mm <= LONGEST_RANGE_MM else 0


def decode(device_info: Mapping[str, str], times_s: FloatArray, frames: Sequence[bytes]) -> Decoded:
    try:
        layout = _layout(tuple(device_info.get(key, "") for key in GEOMETRY_KEYS))
    except scip.ScipError:
        return Decoded(None, len(frames))
    size_bytes = layout.size_bytes
    fitting = [row for row, frame in enumerate(frames) if len(frame) == size_bytes]
    if not fitting:
        return Decoded(None, len(frames))
    scans = np.frombuffer(b"".join([frames[row] for row in fitting]), np.uint8).reshape(-1, size_bytes)
    ranges_mm = np.empty((len(scans), len(layout.angles_deg)), np.uint16)
    _read_scans(scans, ranges_mm, is_sound := np.empty(len(scans), np.bool_))
    if (sound := int(np.count_nonzero(is_sound))) < len(frames):
        times_s, ranges_mm = times_s[fitting][is_sound], ranges_mm[is_sound]
    samples = Samples(times_s, ranges_mm, layout.angles_deg)
    return Decoded(samples if sound else None, len(frames) - sound)
