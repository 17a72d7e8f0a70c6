"""The infrared array, over USB."""

from functools import partial

from homegait_edge.devices.board import ARRAY, MICROS, SILENCE_S, USB_BAUD, BoardDriver
from homegait_edge.devices.contract import Device
from homegait_edge.devices.rise_detector import RiseDetector

DEVICE = Device(
    name="sharp-array",
    baud=USB_BAUD,
    driver=partial(BoardDriver, ARRAY),
    silence_s=SILENCE_S,
    counter=MICROS,
    # A foot at 60 cm is 20 counts above a wall at 80 cm. One false measurement fills up to three frames.
    detector=partial(RiseDetector, ARRAY, least_rise_counts=12, least_frames=4),
)
