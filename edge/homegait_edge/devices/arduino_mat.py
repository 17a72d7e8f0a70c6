"""The floor mat, over USB."""

from homegait_edge.devices.board import MAT
from homegait_edge.devices.usb_board import usb_board

# A foot adds hundreds of counts, and rests for much longer than 50 ms.
DEVICE = usb_board("arduino-mat", MAT, least_rise_counts=20, least_frames=5)
