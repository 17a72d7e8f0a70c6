from homegait.decoding.radio import RadioDecoder
from homegait_edge.devices import cul

decode = RadioDecoder(cul.parse)
