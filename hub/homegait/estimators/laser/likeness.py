"""Whether something that moved far enough, but showed too few steps, is still a person walking."""

import numpy as np

from homegait.estimators.laser.course import Course, middle
from homegait.estimators.laser.motion import SIDE
from homegait.estimators.laser.pace import Pace
from homegait.estimators.laser.settings import Settings
from homegait.estimators.laser.shapes import CHORD_X, CHORD_Y, WIDTH, X, Y

ABOVE_PETS_M = 0.7
DEEPEST_PERSON_M = 0.36  # front to back; an animal is longer than that, and narrower than a person
SLIMMEST_DEPTH_M, SLIMMEST_BREADTH_M = 0.16, 0.27
LEAST_SWING_S = 0.06  # the lead's standard deviation over the speed; walking gives about 0.13 s
LEAST_SWING_M = 0.01
PLAIN_VIEW_SHARE, PLAIN_VIEW_S = 0.7, 2.5  # both legs seen this well and this long must show steps


def why_not_a_walker(course: Course, pace: Pace, settings: Settings) -> str | None:
    if settings.height_m is not None and settings.height_m >= ABOVE_PETS_M:
        return None
    sighted = course.sighted
    first, heading = course.sightings[sighted, 0], course.heading[sighted]
    lengths_m = np.abs(((first[:, CHORD_X] + 1j * first[:, CHORD_Y]) / heading).real)
    if middle(lengths_m) > DEEPEST_PERSON_M:
        return "not a person's shape"
    if np.count_nonzero(first[:, SIDE]) < len(first) / 2:
        view = np.angle((first[:, X] + 1j * first[:, Y]) / heading)
        slimmest_m = np.hypot(SLIMMEST_DEPTH_M * np.sin(view), SLIMMEST_BREADTH_M * np.cos(view))
        return None if middle(first[:, WIDTH] - slimmest_m) > 0 else "not a person's shape"

    swings = (course.leg_m / course.heading).real.std() > max(LEAST_SWING_M, LEAST_SWING_S * pace.speed_mps)
    in_plain_view = course.both_legs_sighted.mean() > PLAIN_VIEW_SHARE and pace.steady_s > PLAIN_VIEW_S
    return None if swings and not in_plain_view else "no stepping"
