"""The infrared array, over USB."""

from homegait_edge.devices.board import ARRAY
from homegait_edge.devices.usb_board import usb_board

# A foot at 60 cm is 20 counts above a wall at 80 cm. One false measurement fills up to three frames.
DEVICE = usb_board("sharp-array", ARRAY, least_rise_counts=12, least_frames=4)
