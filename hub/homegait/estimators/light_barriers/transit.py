"""The speed between the first and the last barrier of a pass, and its error."""

import math

import numpy as np

from homegait.estimators.radio.line import Line
from homegait.estimators.radio.passes import FASTEST_MPS, SLOWEST_MPS, Pass
from homegait.estimators.results import Rejection, Walk

MIN_BARRIERS = 2
POSITION_SD_M = 0.05  # a hand, a knee or the trunk may break the beam first
DELAY_SD_S = 0.04  # FS20 sends three copies 76 ms apart, and any of them may be the first to arrive


def transit(crossing: Pass, line: Line) -> Walk | Rejection:
    if len(crossing) < MIN_BARRIERS:
        return crossing.refused("too few sensors")
    intervals_s = np.diff(crossing.times_s)
    if intervals_s.min() < 0 < intervals_s.max():
        return crossing.refused("out of order")
    distance_m = float(np.ptp(line.positions_m[crossing.sensors]))
    duration_s = crossing.end_s - crossing.start_s
    if distance_m > FASTEST_MPS * duration_s:
        return crossing.refused("too fast")
    if distance_m < SLOWEST_MPS * duration_s:
        return crossing.refused("stop or detour")
    flags = ("missed-sensor",) if len(crossing) < len(line) else ()
    return timed_walk(crossing.start_s, crossing.end_s, distance_m, crossing.direction == "forward", flags)


def timed_walk(
    start_s: float, end_s: float, distance_m: float, forward: bool, flags: tuple[str, ...]
) -> Walk:
    speed_mps = distance_m / (end_s - start_s)
    return Walk(
        start_s,
        end_s,
        speed_mps,
        speed_se_mps=speed_mps * relative_error(distance_m, speed_mps),
        direction="forward" if forward else "backward",
        distance_m=distance_m,
        flags=flags,
    )


def relative_error(distance_m: float, speed_mps: float) -> float:
    return math.sqrt(2) * math.hypot(POSITION_SD_M, DELAY_SD_S * speed_mps) / distance_m
