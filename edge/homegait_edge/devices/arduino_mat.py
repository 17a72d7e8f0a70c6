"""The floor mat, over USB."""

from functools import partial

from homegait_edge.devices.board import MAT, MICROS, SILENCE_S, USB_BAUD, BoardDriver
from homegait_edge.devices.contract import Device
from homegait_edge.devices.rise_detector import RiseDetector

DEVICE = Device(
    name="arduino-mat",
    baud=USB_BAUD,
    driver=partial(BoardDriver, MAT),
    silence_s=SILENCE_S,
    counter=MICROS,
    # A foot adds hundreds of counts, and rests for much longer than 50 ms.
    detector=partial(RiseDetector, MAT, least_rise_counts=20, least_frames=5),
)
