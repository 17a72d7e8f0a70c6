"""SCIP 2.0 scans, a batch at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from homegait.decoding import Decoded
from homegait.readings import FloatArray, Samples
from homegait_edge.devices import scip
from homegait_edge.devices.hokuyo import angles_deg

GEOMETRY_KEYS = ("AMIN", "AMAX", "AFRT", "ARES")
HEADER_BYTES = len(b"MD0044072501000\n99b\n0000?\n")
LINE_BYTES = scip.BLOCK_CHARS + 2


@dataclass(frozen=True, slots=True)
class Layout:
    """Where things stand in a scan of this geometry."""

    angles_deg: FloatArray
    blocks: int
    last_block_chars: int

    @property
    def last_block_at(self) -> int:
        return HEADER_BYTES + (self.blocks - 1) * LINE_BYTES

    @property
    def size_bytes(self) -> int:
        return self.last_block_at + self.last_block_chars + 1 + len(scip.END)


@lru_cache(maxsize=64)
def _layout(geometry: tuple[str, ...]) -> Layout:
    angles = np.array(angles_deg(dict(zip(GEOMETRY_KEYS, geometry, strict=True))))
    full_blocks, rest = divmod(len(angles) * scip.RANGE_CHARS - 1, scip.BLOCK_CHARS)
    return Layout(angles, full_blocks + 1, rest + 1)


def _digits(scans: NDArray[np.uint8], layout: Layout) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Each scan's six-bit digits, and whether its blocks pass their checks."""
    lines = np.full((len(scans), layout.blocks, scip.BLOCK_CHARS + 1), scip.ZERO, dtype=np.uint8)
    whole = scans[:, HEADER_BYTES : layout.last_block_at].reshape(len(scans), layout.blocks - 1, LINE_BYTES)
    lines[:, :-1] = whole[:, :, :-1]
    last = scans[:, layout.last_block_at : -len(scip.END)]
    lines[:, -1, : layout.last_block_chars], lines[:, -1, -1] = last[:, :-1], last[:, -1]
    lines -= scip.ZERO
    digits = np.ascontiguousarray(lines[:, :, :-1])
    # A full block's 64 zeros add up to nothing in six bits; those of the last block need not.
    sums = digits.sum(axis=2, dtype=np.uint8)
    sums[:, -1] += np.uint8(layout.last_block_chars * scip.ZERO & 0x3F)
    rows = digits.reshape(len(scans), -1)
    return rows, (sums & 0x3F == lines[:, :, -1]).all(axis=1) & (rows.max(axis=1) < 64)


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
    digits, is_sound = _digits(scans, layout)
    end = len(layout.angles_deg) * scip.RANGE_CHARS
    high, middle, low = (digits[:, place:end:3].astype(np.uint16) for place in range(3))
    ranges_mm = (high << 12 | middle << 6 | low).astype(np.uint16, copy=False)
    ranges_mm[high > 15] = 0  # beyond 65 m, which 16 bits do not hold: no echo
    sound = int(is_sound.sum())
    samples = Samples(times_s[fitting][is_sound], ranges_mm[is_sound], layout.angles_deg)
    return Decoded(samples if sound else None, len(frames) - sound)
