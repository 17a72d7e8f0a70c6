"""A board with the project's firmware, as a device on USB."""

from homegait_edge.devices.board import MICROS, Board, BoardDriver
from homegait_edge.devices.contract import Device
from homegait_edge.devices.rise_detector import RiseDetector

USB_BAUD = 115200
SILENCE_S = 4.0  # outlasts the bootloader after a reset


def usb_board(name: str, board: Board, *, least_rise_counts: int, least_frames: int) -> Device:
    return Device(
        name,
        USB_BAUD,
        lambda: BoardDriver(board),
        silence_s=SILENCE_S,
        counter=MICROS,
        detector=lambda: RiseDetector(board, least_rise_counts=least_rise_counts, least_frames=least_frames),
    )
