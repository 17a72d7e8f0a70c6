"""Finds the footfalls. While the leading foot stands, the outline's front halts at its toe."""

from dataclasses import dataclass

import numpy as np

from homegait.estimators.ir_array.outline import Outline

SHORTEST_HALT_S = 0.07
SHUFFLING_HALTS = 7  # with this many, neighbouring halts can be two steps


@dataclass(frozen=True, slots=True)
class Footfall:
    covered: int  # in the outline, the last sensor that the foot covered when it landed
    clear: int  # and the first that it never covered
    toe_m: float  # midway between those two
    slack_m: float  # the toe may be this far to either side
    halt_s: float


def find_footfalls(outline: Outline) -> list[Footfall]:
    """All whose toe is on the array. The heel need not show, so the two feet may overlap."""
    delay_s, gap_m = np.diff(outline.front_s), np.diff(outline.along_m)
    swing_s_per_m = max(np.sort(delay_s / gap_m)[len(gap_m) // 4], 0.0)
    halt_s = np.maximum(delay_s - swing_s_per_m * gap_m, 0.0)
    # Halts fill over half of the time at any speed, so the longest 30 % of the time lies within them.
    ranked_s = np.sort(halt_s)
    usual_s = ranked_s[ranked_s.cumsum().searchsorted(0.7 * ranked_s.sum())]
    halts = (halt_s > max(SHORTEST_HALT_S, 0.3 * usual_s)).nonzero()[0].tolist()

    along_m = outline.along_m.tolist()
    footfalls: list[Footfall] = []
    for index in halts:
        covered, total_s = index, float(halt_s[index])
        # A toe that barely reaches a sensor covers it part of the way through the stance.
        if footfalls and footfalls[-1].clear == index:
            joined_s = total_s + footfalls[-1].halt_s
            if len(halts) < SHUFFLING_HALTS or joined_s < 1.3 * usual_s:
                covered, total_s = footfalls.pop().covered, joined_s
        near_m, far_m = along_m[covered], along_m[index + 1]
        footfalls.append(Footfall(covered, index + 1, (near_m + far_m) / 2, (far_m - near_m) / 2, total_s))
    # A foot that swings above the sensors and then drops into view makes a lesser halt.
    return [footfall for footfall in footfalls if footfall.halt_s > 0.5 * usual_s]
