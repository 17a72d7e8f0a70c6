"""The length and time of each step of a walk."""

import math
from itertools import pairwise

import numpy as np

from homegait.estimators.ir_array.footfalls import Footfall
from homegait.estimators.ir_array.matching import Shift, match_step
from homegait.estimators.ir_array.outline import Outline

SHUFFLING_M = 0.26  # in shorter steps one foot hides the other's heel
LONGEST_STEP_M = 1.05
SEARCH_MARGIN_M = 0.025
STANCE_IN_STEP_TIMES = 1.2  # 60 % of a stride


def is_shuffling(footfalls: list[Footfall]) -> bool:
    return len(footfalls) > 2 and footfalls[-1].toe_m - footfalls[0].toe_m < SHUFFLING_M * (
        len(footfalls) - 1
    )


def shuffling_shifts(outline: Outline, footfalls: list[Footfall]) -> list[Shift]:
    """From toe to toe. Each is only as fine as the pitch, but the errors of successive steps cancel."""
    shifts = []
    for before, after in pairwise(footfalls):
        time_s = _mid_halt_s(outline, after) - _mid_halt_s(outline, before)
        length_se_m = math.hypot(before.slack_m, after.slack_m) / math.sqrt(3)
        shifts.append(Shift(after.toe_m - before.toe_m, time_s, length_se_m / time_s))
    return shifts


def _mid_halt_s(outline: Outline, footfall: Footfall) -> float:
    return float(outline.front_s[footfall.covered] + outline.front_s[footfall.clear]) / 2


def matched_shifts(outline: Outline, footfalls: list[Footfall]) -> list[Shift]:
    """The step after each footfall; the last one's too, if the next heel landed on the array."""
    landings_s = [float(outline.front_s[footfall.covered]) for footfall in footfalls]
    shifts = []
    for landing_s, (before, after) in zip(landings_s, pairwise(footfalls), strict=False):
        length_m, slack_m = after.toe_m - before.toe_m, before.slack_m + after.slack_m + SEARCH_MARGIN_M
        shifts.append(match_step(outline, landing_s, (max(length_m - slack_m, 0.05), length_m + slack_m)))
    if not shifts:
        return [_only_shift(outline, footfalls[0])]
    if ends_on_a_heel(outline, footfalls[-1]):
        length_m = sum(shift.length_m for shift in shifts) / len(shifts)
        shifts.append(match_step(outline, landings_s[-1], (0.8 * length_m, 1.2 * length_m)))
    return shifts


def ends_on_a_heel(outline: Outline, last: Footfall) -> bool:
    return bool(outline.back_s[-1] - outline.front_s[-1] > 0.8 * last.halt_s)


def _only_shift(outline: Outline, footfall: Footfall) -> Shift:
    """With one toe on the array, the other foot's toes are off both ends."""
    along_m = outline.along_m
    shortest_m = max(footfall.toe_m - along_m[0], along_m[-1] - footfall.toe_m) - 2 * footfall.slack_m
    longest_m = min(LONGEST_STEP_M, along_m[-1] - along_m[0])
    stand_s = (outline.back_s - outline.front_s)[: footfall.clear]
    expected_s = float(np.max(stand_s)) / STANCE_IN_STEP_TIMES
    landing_s = float(outline.front_s[footfall.covered])
    if not ends_on_a_heel(outline, footfall):
        landing_s -= expected_s / 2  # half of each of two steps shows
    return match_step(outline, landing_s, (min(shortest_m, longest_m - 0.1), longest_m), expected_s)


def steps_within(shifts: list[Shift]) -> list[int]:
    """How many steps each shift holds: a shuffle that reaches no new sensor shows only in the rhythm."""
    usual_s = sorted(shift.time_s for shift in shifts)[len(shifts) // 2]
    return [2 if shift.length_m < SHUFFLING_M and shift.time_s > 1.7 * usual_s else 1 for shift in shifts]
