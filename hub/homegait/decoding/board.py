"""Frames of the mat's and the array's firmware, whose CRC the agent has checked."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from homegait.compiled import compiled
from homegait.decoding import Decoded
from homegait.readings import FloatArray, Samples
from homegait_edge.devices.board import FULL_SCALE_COUNT, HEADER, Board

COUNTS_AT = HEADER.size


class BoardDecoder:
    def __init__(self, board: Board) -> None:
        self._prefix = np.frombuffer(board.prefix, np.uint8)
        self._frame_bytes, self._channels = board.frame_bytes, len(board.channels)

    def __call__(
        self, device_info: Mapping[str, str], times_s: FloatArray, frames: Sequence[bytes]
    ) -> Decoded:
        size = self._frame_bytes
        if set(map(len, frames)) != {size}:
            frames = [frame if len(frame) == size else bytes(size) for frame in frames]
        counts, good_times_s = np.empty((len(frames), self._channels), np.uint16), times_s.copy()
        good = _keep_good(np.frombuffer(b"".join(frames), np.uint8), self._prefix, good_times_s, counts)
        return Decoded(Samples(good_times_s[:good], counts[:good]) if good else None, len(frames) - good)


@compiled
def _keep_good(
    joined: NDArray[np.uint8], prefix: NDArray[np.uint8], times_s: FloatArray, counts: NDArray[np.uint16]
) -> int:
    """Moves the sound frames' times and counts to the front, and gives their number."""
    size, good = len(joined) // len(counts), 0
    for row in range(len(counts)):
        is_good = True
        for at in range(len(prefix)):
            is_good &= joined[row * size + at] == prefix[at]
        for channel in range(counts.shape[1]):
            at = row * size + COUNTS_AT + 2 * channel
            counts[good, channel] = count = joined[at] + 256 * joined[at + 1]
            is_good &= count <= FULL_SCALE_COUNT
        times_s[good] = times_s[row]
        good += is_good
    return good
