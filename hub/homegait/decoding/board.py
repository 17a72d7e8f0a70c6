"""Frames of the mat's and the array's firmware, whose CRC the agent has checked."""

from collections.abc import Mapping, Sequence

import numpy as np

from homegait.decoding import Decoded
from homegait.readings import FloatArray, Samples
from homegait_edge.devices.board import FULL_SCALE_COUNT, HEADER, Board


class BoardDecoder:
    def __init__(self, board: Board) -> None:
        self._prefix = board.prefix
        self._layout = np.dtype(
            {
                "names": ["prefix", "counts"],
                "formats": [f"S{len(board.prefix)}", f"({len(board.channels)},)<u2"],
                "offsets": [0, HEADER.size],
                "itemsize": board.frame_bytes,
            }
        )

    def __call__(
        self, device_info: Mapping[str, str], times_s: FloatArray, frames: Sequence[bytes]
    ) -> Decoded:
        size = self._layout.itemsize
        if set(map(len, frames)) != {size}:
            frames = [frame if len(frame) == size else bytes(size) for frame in frames]
        rows = np.frombuffer(b"".join(frames), self._layout)
        counts = rows["counts"].astype(np.uint16)
        is_good = rows["prefix"] == self._prefix
        if np.count_nonzero(is_good) < len(rows) or np.count_nonzero(counts > FULL_SCALE_COUNT):
            is_good &= counts.max(axis=1) <= FULL_SCALE_COUNT
            times_s, counts = times_s[is_good], counts[is_good]
        return Decoded(Samples(times_s, counts) if len(counts) else None, len(frames) - len(counts))
