"""What the frames of each device hold, in plain Python because the agent has no NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from homegait_edge.devices import cul, fhz, hokuyo, w800
from homegait_edge.devices.board import ARRAY, MAT
from homegait_edge.devices.radio import Message

MESSAGE_PARSERS: Mapping[str, Callable[[bytes], Message | None]] = {
    "w800": w800.parse,
    "fhz": fhz.parse,
    "cul": cul.parse,
}
BOARDS = {"arduino-mat": MAT, "sharp-array": ARRAY, "sharp-array-xbee": ARRAY}


@dataclass(frozen=True, slots=True)
class Columns:
    names: Sequence[str]  # as in a recording
    values: Callable[[bytes], Sequence[int]]


def sample_columns(device: str, device_info: Mapping[str, str]) -> Columns:
    if board := BOARDS.get(device):
        return Columns(board.channels, board.counts)
    return Columns([f"{angle:.7f}" for angle in hokuyo.angles_deg(device_info)], hokuyo.ranges_mm)
