"""Cuts a mat's samples into passes and hands each to a method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from homegait.estimators.contract import Memory, Outcome
from homegait.estimators.mat.settings import STRIPS, Settings
from homegait.estimators.mat.strips import LOADED_COUNTS, Strips
from homegait.estimators.passes import PassLimits, cut_passes
from homegait.estimators.results import Calibration, Rejection, Walk
from homegait.estimators.verdicts import findings_of
from homegait.readings import FloatArray, Samples

LIMITS = PassLimits(quiet_s=1.0, margin_s=0.2, longest_s=20.0)
MIN_PASS_S = 0.1
MIN_LOADED_SAMPLES = 10
NO_SAMPLES = Samples(np.empty(0), np.empty((0, len(STRIPS)), np.uint16))


@dataclass(frozen=True, slots=True)
class Crossing:
    start_s: float
    end_s: float
    time_s: FloatArray
    counts: NDArray[Any]  # as the converter gave them
    loads: NDArray[np.int16]  # see Strips.follow
    is_usable: NDArray[np.bool_]  # for each strip

    def refused(self, reason: str) -> Rejection:
        return Rejection(self.start_s, self.end_s, reason)


def advance(
    measure: Callable[[Crossing, Settings], Walk | Rejection],
    memory: Memory,
    samples: Samples | None,
    until_s: float,
    settings: Settings,
    _: Calibration | None,
) -> Outcome:
    samples, strips = samples or NO_SAMPLES, Strips(memory)
    loads, is_active = strips.follow(samples.time_s, samples.values)
    rows = np.concatenate((loads, samples.values.astype(np.int16)), axis=1)
    passes, kept = cut_passes(memory, samples.time_s, rows, is_active, until_s, LIMITS)
    verdicts: list[Walk | Rejection] = []
    for each in passes:
        if each.is_too_long:
            verdicts.append(Rejection(each.start_s, each.end_s, "stopped"))
        elif each.end_s - each.start_s >= MIN_PASS_S:
            loads, counts = each.rows[:, : len(STRIPS)], each.rows[:, len(STRIPS) :]
            was_loaded = (loads >= LOADED_COUNTS).sum(axis=0) >= MIN_LOADED_SAMPLES
            is_usable = (loads.min(axis=0) >= 0) & (was_loaded | ~strips.is_dead)
            verdict = measure(
                Crossing(each.start_s, each.end_s, each.time_s, counts, loads, is_usable), settings
            )
            if isinstance(verdict, Walk) and not is_usable.all():
                verdict = replace(verdict, flags=(*verdict.flags, "faulty-strip"))
            strips.count_pass(was_loaded, isinstance(verdict, Walk))
            verdicts.append(verdict)
    if until_s == math.inf:
        strips.end_stream()
    return Outcome(findings_of(verdicts, strips.faults()), {**strips.memory, **kept})
