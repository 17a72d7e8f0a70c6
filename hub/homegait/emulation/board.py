"""The firmware of the mat and the array."""

from collections.abc import Iterator

from homegait.emulation import Emulator
from homegait.readings import Readings, Samples
from homegait_edge.devices.board import FULL_SCALE_COUNT, Board
from homegait_edge.errors import UserError


class BoardEmulator(Emulator):
    """Its `micros()` is the reading's time, so it wraps wherever a recording passes 71.6 minutes."""

    def __init__(self, board: Board, first_chunk: Readings) -> None:
        self._board = board
        self._seq = 0
        self._checked(first_chunk)

    def encode(self, readings: Readings) -> Iterator[tuple[float, bytes]]:
        samples = self._checked(readings)
        for time_s, counts in zip(samples.time_s.tolist(), samples.values.tolist(), strict=True):
            frame = self._board.frame(self._seq, round(time_s * 1e6), counts)
            self._seq += 1
            yield time_s, frame

    def _checked(self, readings: Readings) -> Samples:
        channels = self._board.channels
        if not isinstance(readings, Samples) or readings.values.shape[1] != len(channels):
            raise UserError(
                f"this device sends {len(channels)} channels, {channels[0]} to {channels[-1]}; "
                "the recording has others"
            )
        if (highest := readings.values.max(initial=0)) > FULL_SCALE_COUNT:
            raise UserError(f"this device sends counts up to {FULL_SCALE_COUNT}; the recording has {highest}")
        return readings
