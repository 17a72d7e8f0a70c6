from homegait.decoding.radio import RadioDecoder
from homegait_edge.devices import fhz

decode = RadioDecoder(fhz.parse)
