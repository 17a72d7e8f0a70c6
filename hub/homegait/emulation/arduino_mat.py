from functools import partial

from homegait.emulation.board import BoardEmulator
from homegait_edge.devices.board import MAT

EMULATOR = partial(BoardEmulator, MAT)
