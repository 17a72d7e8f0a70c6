"""How strongly each day's history speaks for a step or a ramp, against the resident's own noise.

A day's speed is a level, plus a drift that fades, plus noise. How much a person varies from day to day is
not known, so a bank of Kalman filters tries many amounts and each counts as far as it predicts the data.
Every filter also whitens the shape of each possible change (Willsky and Jones 1976), which gives the
change's likelihood in closed form. A day's results depend on no later day.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from homegait.trends.walks import Floats, Ints

STEPS, RAMPS, RAMP_SPACING = 35, 26, 7  # onsets that are tried, in days with walks
NO_ONSET = np.iinfo(np.int64).max // 2

# Each amount of noise with its prior weight.
DAY_SD_MPS = {0.012: 0.35, 0.025: 0.35, 0.04: 0.2, 0.065: 0.1}
DRIFT_SD_MPS = {0.008: 0.3, 0.016: 0.4, 0.028: 0.22, 0.048: 0.08}
DRIFT_KEPT_A_DAY = {0.65: 0.5, 0.92: 0.5}
ONGOING_SD_MPS_A_DAY = 0.0015

_GRID = list(itertools.product(DAY_SD_MPS.items(), DRIFT_SD_MPS.items(), DRIFT_KEPT_A_DAY.items()))
_NOISES = np.array([[amount for amount, _ in point] for point in _GRID])
_LOG_PRIORS = np.array([sum(np.log(weight) for _, weight in point) for point in _GRID])
LEVEL, DRIFT, SLOPE = range(3)


@dataclass(frozen=True, slots=True)
class Evidence:
    """Indexed by day, filter and shape; the shapes are the steps and then the ramps."""

    log_weight: Floats  # [day, filter]: posterior if nothing has changed
    onset: Ints  # [day, shape]
    score: Floats  # over `information`, the shape's estimated size
    information: Floats


def weigh(day: Ints, speed_mps: Floats, se_mps: Floats, loosened: Floats, ongoing: Floats) -> Evidence:
    """`loosened` is variance that the level gains before each day. Where `ongoing` is 1, a trend that was
    reported already may begin; half of the filters allow for it, so that it is not found again."""
    copies = 2 if ongoing.any() else 1
    day_sd, drift_sd, kept = np.tile(_NOISES, (copies, 1)).T
    slope_variance = np.repeat([0, ONGOING_SD_MPS_A_DAY**2][:copies], len(_NOISES))
    onset, columns = _shapes(day)
    is_new = np.diff(onset, axis=0, prepend=NO_ONSET) != 0
    # The last column is the data; the filters treat it like the shapes.
    columns = np.column_stack((columns, speed_mps - speed_mps[0]))

    filters = len(kept)
    state = np.zeros((filters, 3, columns.shape[1]))
    covariance = np.zeros((filters, 3, 3))
    covariance[:, LEVEL, LEVEL], covariance[:, DRIFT, DRIFT] = 1.0, drift_sd**2
    transition = np.tile(np.eye(3), (filters, 1, 1))
    score, information = np.zeros((2, len(day) + 1, filters, STEPS + RAMPS))
    variances, surprises = np.zeros((2, len(day), filters))
    for number, elapsed in enumerate(np.diff(day, prepend=day[0]).tolist()):
        fading = kept**elapsed
        transition[:, DRIFT, DRIFT], transition[:, LEVEL, SLOPE] = fading, elapsed
        state = transition @ state
        covariance = transition @ covariance @ transition.transpose(0, 2, 1)
        covariance[:, DRIFT, DRIFT] += drift_sd**2 * (1 - fading**2)
        covariance[:, LEVEL, LEVEL] += loosened[number]
        covariance[:, SLOPE, SLOPE] += slope_variance * ongoing[number]
        new = np.flatnonzero(is_new[number])
        state[:, :, new] = 0

        seen = covariance[:, :, LEVEL] + covariance[:, :, DRIFT]
        variance = seen[:, LEVEL] + seen[:, DRIFT] + day_sd**2 + se_mps[number] ** 2
        innovation = columns[number] - state[:, LEVEL] - state[:, DRIFT]
        gain = (seen / variance[:, None])[:, :, None]
        state += gain * innovation[:, None, :]
        covariance -= gain * seen[:, None, :]

        whitened = innovation[:, :-1] / variance[:, None]
        for total, column in ((score, innovation[:, -1:]), (information, innovation[:, :-1])):
            total[number + 1] = total[number]
            total[number + 1][:, new] = 0
            total[number + 1] += whitened * column
        variances[number], surprises[number] = variance, innovation[:, -1]

    log_weight = np.tile(_LOG_PRIORS, copies) - np.cumsum(np.log(variances) + surprises**2 / variances, 0) / 2
    log_weight -= np.logaddexp.reduce(log_weight, axis=1, keepdims=True)
    return Evidence(log_weight, onset, score[1:], information[1:])


def _shapes(day: Ints) -> tuple[Ints, Floats]:
    """Each day's onsets, and the shapes' values on that day. A new onset takes the oldest one's place."""
    number = np.arange(len(day))[:, None]
    steps = number - (number - np.arange(STEPS)) % STEPS
    spaced = number // RAMP_SPACING
    ramps = (spaced - (spaced - np.arange(RAMPS)) % RAMPS) * RAMP_SPACING
    first = np.hstack((steps, ramps))
    onset = np.where(first >= 0, day[np.maximum(first, 0)], NO_ONSET)
    since = np.maximum(day[:, None] - onset + 1, 0)
    return onset, np.hstack((since[:, :STEPS] > 0, since[:, STEPS:])).astype(float)
