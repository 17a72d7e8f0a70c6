from functools import partial

from homegait.emulation.board import BoardEmulator
from homegait_edge.devices.board import ARRAY

EMULATOR = partial(BoardEmulator, ARRAY)
