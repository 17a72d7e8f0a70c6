"""What each beam usually sees. A beam remembers a few surfaces, and the share of recent time on each.

So no empty room is needed, a door is known both open and shut, and a beam that flickers between an
edge and the wall behind it stays background.
"""

import math

import numpy as np
from numpy.typing import NDArray

from homegait.compiled import compiled
from homegait.readings import FloatArray

LEAST_ECHO_MM = 20  # smaller values are error codes
RANGE, SHARE = range(2)
SURFACES = 3

MEMORY_S = 30.0
USUAL_SHARE = 0.3  # reached after 11 s in one place
FIXED_SHARE = 0.6
TOLERANCE_M, TOLERANCE_PER_M = 0.05, 0.012  # scanners state 30 mm, and 1 to 3 % of longer ranges
LONGEST_SCAN_INTERVAL_S = 0.3  # anything longer is a gap


def new_surfaces(beams: int) -> NDArray[np.float32]:
    """Each beam's surfaces are kept in order, the most usual first."""
    return np.zeros((2, SURFACES, beams), np.float32)


@compiled
def mark_foreground(
    surfaces: NDArray[np.float32],
    ranges_mm: NDArray[np.uint16],
    intervals_s: FloatArray,
    ages_s: FloatArray,
    foreground: NDArray[np.bool_],
) -> None:
    """Mark the echoes that come from no usual surface, and learn from every scan."""
    places_m, shares = surfaces[RANGE], surfaces[SHARE]
    beams = places_m.shape[1]
    for scan in range(len(ranges_mm)):
        interval_s = min(intervals_s[scan], LONGEST_SCAN_INTERVAL_S)
        rate = interval_s / min(ages_s[scan] + interval_s, MEMORY_S)
        # A gap was quiet, so what is seen on both sides of it stood there throughout.
        gap_rate = 1 - math.exp((interval_s - intervals_s[scan]) / MEMORY_S)
        for surface in range(SURFACES):
            for beam in range(beams):
                # The floor keeps shares out of the subnormal numbers, which are slow.
                shares[surface, beam] = shares[surface, beam] * np.float32(1 - rate) + np.float32(1e-20)
        for beam in range(beams):
            if ranges_mm[scan, beam] < LEAST_ECHO_MM:
                continue
            range_m = ranges_mm[scan, beam] * 0.001
            tolerance_m = TOLERANCE_M + TOLERANCE_PER_M * range_m
            match = 0
            while match < SURFACES and abs(places_m[match, beam] - range_m) > tolerance_m:
                match += 1
            if match == SURFACES:
                match, known, place_m = SURFACES - 1, 0.0, range_m
            else:
                known = shares[match, beam] + gap_rate * (1 - shares[match, beam])
                place_m = places_m[match, beam] + (range_m - places_m[match, beam]) * rate / (known + rate)
            while match > 0 and shares[match - 1, beam] < known + rate:
                places_m[match, beam], shares[match, beam] = (
                    places_m[match - 1, beam],
                    shares[match - 1, beam],
                )
                match -= 1
            places_m[match, beam], shares[match, beam] = place_m, known + rate
            if known >= USUAL_SHARE or ages_s[scan] == 0:
                continue
            # The edge of a fixed thing flickers into the beam beside it.
            foreground[scan, beam] = True
            for beside in (max(beam - 1, 0), min(beam + 1, beams - 1)):
                if shares[0, beside] > FIXED_SHARE and abs(places_m[0, beside] - range_m) < tolerance_m:
                    foreground[scan, beam] = False
