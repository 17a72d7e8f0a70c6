"""Follows each strip's resting level, so that drift, furniture or a stuck strip is not taken for a foot."""

import math

import numpy as np
from numpy.typing import NDArray

from homegait.compiled import compiled
from homegait.estimators.contract import Memory
from homegait.estimators.mat.settings import P_COUNT, STRIPS
from homegait.estimators.results import ChannelFault
from homegait.readings import FloatArray

LOADED_COUNTS = 20  # above the resting level; the converter's noise is a few counts
ACTIVE_SAMPLES = 5  # a shorter load is interference
REST_FOLLOW_SHARE = 0.01
# No stance is this still for this long, so such a load becomes the strip's resting level.
STEADY_COUNTS = 12
STEADY_S = 3.0
RAISED_COUNTS = 100
FAULT_AFTER_S = 60.0
# A pass loads a given P strip at least three times in ten; a narrow gait may seldom reach a Q strip.
DEAD_AFTER_PASSES = np.array([30] * P_COUNT + [200] * (len(STRIPS) - P_COUNT))

# Rows of the state, which has one column a strip.
LAST, BEFORE_LAST, REST, STEADY_LEVEL, STEADY_FOR_S, SAME_FOR_S, RAISED_FOR_S, LOADED_SAMPLES, TIME_S = range(
    9
)


class Strips:
    def __init__(self, memory: Memory) -> None:
        if "strips" in memory:
            self._state, self._idle_passes = memory["strips"].copy(), memory["idle_passes"].copy()
        else:
            self._state, self._idle_passes = np.zeros((TIME_S + 1, len(STRIPS))), np.zeros(len(STRIPS), int)
            self._state[[REST, TIME_S]] = np.nan

    @property
    def memory(self) -> Memory:
        return {"strips": self._state, "idle_passes": self._idle_passes}

    def follow(
        self, time_s: FloatArray, counts: NDArray[np.uint16]
    ) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """Each strip's load in counts, one sample late and -1 where it cannot tell, and the active rows."""
        loads, is_active = np.empty(counts.shape, np.int16), np.zeros(len(time_s), np.bool_)
        # Copies, so that Numba meets one memory layout and compiles once.
        _follow(self._state, np.array(time_s), counts.astype(np.float64, order="C"), loads, is_active)
        return loads, is_active

    def end_stream(self) -> None:
        self._state[TIME_S] = np.nan

    def count_pass(self, was_loaded: NDArray[np.bool_], is_walk: bool) -> None:
        self._idle_passes += is_walk
        self._idle_passes[was_loaded] = 0

    @property
    def is_dead(self) -> NDArray[np.bool_]:
        return np.greater_equal(self._idle_passes, DEAD_AFTER_PASSES)

    def faults(self) -> tuple[ChannelFault, ...]:
        is_raised = self._state[RAISED_FOR_S] >= FAULT_AFTER_S
        # A weight on a working strip still shows the converter's noise.
        is_frozen = self._state[SAME_FOR_S] >= STEADY_S
        return tuple(
            ChannelFault(
                STRIPS[strip], ("stuck" if is_frozen[strip] else "blocked") if is_raised[strip] else "dead"
            )
            for strip in (is_raised | self.is_dead).nonzero()[0]
        )


@compiled
def _follow(
    state: FloatArray,
    time_s: FloatArray,
    counts: FloatArray,
    loads: NDArray[np.int16],
    is_active: NDArray[np.bool_],
) -> None:
    for row in range(len(time_s)):
        for strip in range(counts.shape[1]):
            raw = counts[row, strip]
            if math.isnan(state[TIME_S, strip]):
                state[LAST, strip] = state[BEFORE_LAST, strip] = raw
                state[TIME_S, strip] = time_s[row]
            elapsed_s = time_s[row] - state[TIME_S, strip]
            last, before = state[LAST, strip], state[BEFORE_LAST, strip]
            level = max(min(raw, last), min(max(raw, last), before))  # the median of three removes spikes
            state[TIME_S, strip], state[LAST, strip], state[BEFORE_LAST, strip] = time_s[row], raw, last
            state[SAME_FOR_S, strip] = state[SAME_FOR_S, strip] + elapsed_s if level == last else 0.0
            state[STEADY_FOR_S, strip] += elapsed_s
            if abs(level - state[STEADY_LEVEL, strip]) > STEADY_COUNTS:
                state[STEADY_LEVEL, strip], state[STEADY_FOR_S, strip] = level, 0.0

            rest = state[REST, strip]
            if abs(level - rest) < LOADED_COUNTS:
                rest += REST_FOLLOW_SHARE * (level - rest)
            elif math.isnan(rest) or level < rest or state[STEADY_FOR_S, strip] >= STEADY_S:
                rest = level
            state[REST, strip] = rest

            is_loaded, is_raised = level - rest >= LOADED_COUNTS, rest >= RAISED_COUNTS
            state[RAISED_FOR_S, strip] = (
                state[RAISED_FOR_S, strip] + elapsed_s if is_loaded or is_raised else 0.0
            )
            state[LOADED_SAMPLES, strip] = state[LOADED_SAMPLES, strip] + 1 if is_loaded else 0.0
            if is_raised or state[RAISED_FOR_S, strip] >= FAULT_AFTER_S:
                loads[row, strip] = -1
            else:
                loads[row, strip] = max(level - rest, 0.0)
                is_active[row] |= state[LOADED_SAMPLES, strip] >= ACTIVE_SAMPLES
