"""The track of whichever foot is ahead: when its front reached each sensor, and when its back left."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from homegait.estimators.ir_array.reactions import Reactions
from homegait.readings import FloatArray

SURELY_A_FOOT_S = 0.15  # no spike lasts this long, so the leading foot cannot have come later
SKEW_S = 0.03  # the sensors measure out of step, so neighbours may react in the wrong order
LOOK_BACK = 8  # reactions; enough to bridge spikes and sensors that a foot passed above


@dataclass(frozen=True, slots=True)
class Outline:
    """One entry for each sensor that saw the leading foot, in the order of walking."""

    is_forward: bool
    sensor: NDArray[np.intp]
    along_m: FloatArray  # in the direction of walking; s0 is at 0, so these are negative on the way back
    front_s: FloatArray
    back_s: FloatArray


def trace_outline(reactions: Reactions, pitch_m: float) -> Outline:
    weight = reactions.strength**2
    offset = reactions.sensor - weight @ reactions.sensor / weight.sum()
    is_forward = bool((weight * offset) @ (reactions.on_s + reactions.off_s) >= 0)
    place = reactions.sensor if is_forward else -reactions.sensor
    order = place.argsort(kind="stable")
    columns = (place, reactions.on_s, reactions.duration_s > SURELY_A_FOOT_S, reactions.strength)
    chosen = order[_best_chain(*(column[order].tolist() for column in columns))]
    return Outline(
        is_forward,
        reactions.sensor[chosen],
        place[chosen] * pitch_m,
        reactions.on_s[chosen],
        reactions.off_s[chosen],
    )


def _best_chain(place: list[int], on_s: list[float], is_foot: list[bool], strength: list[float]) -> list[int]:
    """At most one reaction a sensor: many, strong and early ones, going on in time with few halts.

    That leaves out spikes and the foot that follows. It is found by dynamic programming.
    """
    links: list[tuple[float, int, int, float, int]] = []  # score, reaction, place, on_s, link before
    with_feet = set(compress(place, is_foot))
    passed_over, is_settled = 0.0, False
    for index, here in enumerate(place):
        if index and here != place[index - 1]:
            passed_over, is_settled = 0.0, False
        if is_settled:
            continue
        score, before = 0.0, -1
        for link in range(len(links) - 1, max(len(links) - LOOK_BACK, 0) - 1, -1):
            earlier_score, _, there, there_s, _ = links[link]
            if earlier_score > score and there != here:
                joined = earlier_score - _cost_of_delay(on_s[index] - there_s)
                if joined > score:
                    score, before = joined, link
        is_settled = is_foot[index]
        reward = 0.5 + strength[index] + 2.0 * (here in with_feet) - 0.15 * passed_over
        links.append((score + reward, index, here, on_s[index], before))
        passed_over += strength[index]

    chain, link = [], links.index(max(links))
    while link >= 0:
        chain.append(links[link][1])
        link = links[link][4]
    return chain[::-1]


def _cost_of_delay(delay_s: float) -> float:
    if delay_s < 0:
        return max(-delay_s / SKEW_S - 1, 0.0)
    # Concave, so that one long halt is cheaper than the two halves into which a spike would cut it.
    return 0.8 * math.log1p(delay_s / 0.1)
