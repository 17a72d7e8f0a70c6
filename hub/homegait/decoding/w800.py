from homegait.decoding.radio import RadioDecoder
from homegait_edge.devices import w800

decode = RadioDecoder(w800.parse)
