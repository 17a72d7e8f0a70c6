from homegait.decoding.board import BoardDecoder
from homegait_edge.devices.board import MAT

decode = BoardDecoder(MAT)
