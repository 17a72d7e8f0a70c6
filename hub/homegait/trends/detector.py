"""Finds abrupt and gradual changes in a resident's days. The hub and `homegait trend` both run this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from homegait.trends.evidence import RAMP_SPACING, RAMPS, STEPS, Evidence, weigh
from homegait.trends.levels import Levels
from homegait.trends.walks import Bools, Floats

SMALL_MEANINGFUL_CHANGE_MPS = 0.05  # Perera 2006
# A day is judged on the 270 to 360 days before it. The window moves in jumps, so that days share their work.
MEMORY_DAYS, MEMORY_JUMP_DAYS = 270, 90
BASELINE_DAYS, FEWEST_BASELINE_DAYS, FEWEST_CHANGED_DAYS = 90, 14, 3
LONG_GAP_DAYS = 21
SETTLING_DAYS = 14  # what follows an alert this closely is part of the same change
SHARED_WANDER_MPS = 0.003  # a day's step of a random walk, for the slow errors of a mixture
IS_RAMP = np.arange(STEPS + RAMPS) >= STEPS


@dataclass(frozen=True, slots=True)
class Expected:
    """Changes that are looked for: a normal prior on their size, and their rarity as a Bayes factor."""

    shapes: slice
    mean: float  # m/s for steps, m/s a day for ramps
    sd: float
    days_apart: float


STEP, RAMP = slice(0, STEPS), slice(STEPS, None)
DECLINES = (
    Expected(STEP, -0.11, 0.03, 2400),
    Expected(STEP, -0.25, 0.15, 10_000),
    Expected(RAMP, -0.0012, 0.0003, 1700 / RAMP_SPACING),
)
# A gain matters less, and needs more evidence.
GAINS = (Expected(STEP, 0.15, 0.06, 100_000), Expected(RAMP, 0.0015, 0.0007, 100_000 / RAMP_SPACING))


@dataclass(frozen=True, slots=True)
class Alert:
    kind: str
    raised_on: int
    onset: int
    change_mps: float | None = None
    change_ci_low_mps: float | None = None
    change_ci_high_mps: float | None = None
    baseline_mps: float | None = None


@dataclass(frozen=True, slots=True)
class Doubts:
    """Days on which the measured level may move though the resident does not."""

    bridges: Sequence[int] = ()  # a sensor took over, with an offset that is a guess
    shared_days: Sequence[int] = ()  # the walks were told apart from someone else's


NO_DOUBTS = Doubts()


def window_start(day: int) -> int:
    return (day - MEMORY_DAYS) // MEMORY_JUMP_DAYS * MEMORY_JUMP_DAYS


def find_changes(
    levels: Levels, from_day: int = 0, earlier: Sequence[Alert] = (), doubts: Doubts = NO_DOUBTS
) -> list[Alert]:
    """The alerts of `from_day` and after."""
    alerts = list(earlier)
    number = int(np.searchsorted(levels.day, from_day))
    while number < len(levels.day):
        starts = np.searchsorted(levels.day, [window_start(day) for day in levels.day[number:].tolist()])
        first, end = int(starts[0]), number + int(np.sum(starts == starts[0]))
        if alert := _first_alert(levels[first:end], number - first, alerts, doubts):
            alerts.append(alert)
            end = int(np.searchsorted(levels.day, alert.raised_on + 1))
        number = end
    return alerts[len(earlier) :]


def baseline_mps(levels: Levels, day: int, alerts: Sequence[Alert]) -> float | None:
    """The median of the days before, back to the latest change that had been reported by then."""
    since = max([day - BASELINE_DAYS, *(alert.onset for alert in alerts if alert.raised_on < day)])
    first, end = np.searchsorted(levels.day, (since, day))
    return float(np.median(levels.speed_mps[first:end])) if end - first >= FEWEST_CHANGED_DAYS else None


def _first_alert(levels: Levels, first: int, alerts: Sequence[Alert], doubts: Doubts) -> Alert | None:
    day = levels.day
    if len(day) < FEWEST_BASELINE_DAYS + FEWEST_CHANGED_DAYS:
        return None
    evidence = weigh(day, _without_bad_days(levels), levels.se_mps, *_allowances(levels, alerts, doubts))
    earliest = max([day[FEWEST_BASELINE_DAYS], *(alert.raised_on + SETTLING_DAYS for alert in alerts)])
    latest = day[np.maximum(np.arange(len(day)) - FEWEST_CHANGED_DAYS + 1, 0)]
    allowed = (evidence.onset >= earliest) & (evidence.onset <= latest[:, None])
    allowed[day - latest > LONG_GAP_DAYS] = False  # until there are enough days since the gap
    directions = [
        (sign, _odds(evidence, first, allowed, each)) for sign, each in ((-1, DECLINES), (1, GAINS))
    ]
    for number in range(first, len(day)):
        for sign, odds in directions:
            if odds[number - first].sum() >= 1:
                alert = _describe(levels[: number + 1], evidence, odds[number - first], sign, alerts)
                if alert:
                    return alert
    return None


def _without_bad_days(levels: Levels) -> Floats:
    """A day far from the week before it is pulled in, unless the two days before it were far out too."""
    speed = levels.speed_mps
    before = sliding_window_view(np.concatenate((np.full(9, speed[0]), speed[:-1])), 9)
    usual = np.median(before, axis=1)
    sd = (np.cumsum(np.abs(speed - usual)) * 1.2 + 0.25) / (np.arange(len(speed)) + 5)
    reach = 2.5 * np.maximum(sd, levels.se_mps)
    low = np.minimum(usual - reach, before[:, -2:].max(axis=1) - sd)
    high = np.maximum(usual + reach, before[:, -2:].min(axis=1) + sd)
    return np.clip(speed, low, high)


def _allowances(levels: Levels, alerts: Sequence[Alert], doubts: Doubts) -> tuple[Floats, Floats]:
    """What is known to have moved the level, so that it is not reported, or not again."""
    day = levels.day
    loosened, ongoing = np.zeros((2, len(day) + 1))
    loosened[np.searchsorted(day, doubts.bridges)] = 0.05**2
    loosened[:-1] += np.isin(day, doubts.shared_days) * SHARED_WANDER_MPS**2
    for alert in alerts:
        first, settled = np.searchsorted(day, (alert.onset, alert.raised_on + SETTLING_DAYS))
        loosened[first:settled] += 0.005**2
        loosened[first] += 0.2**2 if alert.kind == "abrupt" else 0
        ongoing[first] = 1
    return loosened[:-1], ongoing[:-1]


def _odds(evidence: Evidence, first: int, allowed: Bools, changes: Sequence[Expected]) -> Floats:
    """For each day from `first` and each shape, the odds of that change against none."""
    odds = np.zeros(allowed[first:].shape)
    # Single precision is ample for odds, and several times as fast.
    log_weight = evidence.log_weight[first:, :, None].astype(np.float32)
    for change in changes:
        information = evidence.information[first:, :, change.shapes].astype(np.float32)
        excess = evidence.score[first:, :, change.shapes].astype(np.float32) - change.mean * information
        spread = 1 + information * change.sd**2
        log_factor = change.mean * (excess + change.mean * information / 2)
        log_factor += (excess * change.sd) ** 2 / (2 * spread) + log_weight
        # A day's largest factor is taken out first, because it may be too large for single precision.
        excess_log = np.maximum(log_factor.max(axis=(1, 2), keepdims=True) - 50, 0)
        factor = np.exp(np.maximum(log_factor - excess_log, -50)) / np.sqrt(spread)
        odds[:, change.shapes] += (
            factor.sum(axis=1) * np.exp(np.minimum(excess_log[:, 0], 600), dtype=float) / change.days_apart
        )
    return odds * allowed[first:]


def _sharpened(levels: Levels, onset: int, baseline: float, sign: int) -> int:
    """The best onset within three days, by the speeds as measured: pulling in bad days blurs a step."""
    recent = levels[int(np.searchsorted(levels.day, onset)) - 3 :]
    weight = 1 / (recent.se_mps[::-1] ** 2 + 0.025**2)
    strength = np.cumsum(weight * (recent.speed_mps[::-1] - baseline)) / np.sqrt(np.cumsum(weight))
    return int(recent.day[np.argmax(sign * strength[::-1][:7])])


def _describe(
    levels: Levels, evidence: Evidence, odds: Floats, sign: int, alerts: Sequence[Alert]
) -> Alert | None:
    """The likeliest change on the last day of `levels`, if it is large enough to matter."""
    number, today = len(levels.day) - 1, int(levels.day[-1])
    is_gradual = odds[RAMP].sum() > odds[STEP].sum()
    shape = int(np.argmax(np.where(is_gradual == IS_RAMP, odds, -1)))
    onset = int(evidence.onset[number, shape])
    score, information = evidence.score[number, :, shape], evidence.information[number, :, shape]
    log_weight = evidence.log_weight[number] + (score**2 / information - np.log(information)) / 2
    weight = np.exp(log_weight - np.logaddexp.reduce(log_weight))
    length = today - onset + 1 if is_gradual else 1
    margin_mps = 1.96 * float(np.sqrt(weight @ (1 / information))) * length

    baseline = baseline_mps(levels, onset, alerts)
    if baseline is None:  # the onset follows a long gap
        baseline = float(np.median(levels.speed_mps[levels.day < onset][-BASELINE_DAYS:]))
    if not is_gradual:
        onset = _sharpened(levels, onset, baseline, sign)
    changed = levels.speed_mps[levels.day >= onset]
    if len(changed) < FEWEST_CHANGED_DAYS:
        return None
    seen_mps = float(np.median(changed[len(changed) // 2 :] if is_gradual else changed)) - baseline
    change_mps = seen_mps
    if is_gradual:
        change_mps = sign * max(sign * seen_mps, sign * float(weight @ (score / information)) * length)
    # A decline that levels off bends upwards too, but is no gain.
    if sign * change_mps < SMALL_MEANINGFUL_CHANGE_MPS or sign * seen_mps < SMALL_MEANINGFUL_CHANGE_MPS / 2:
        return None
    kind = "gradual" if is_gradual else "abrupt"
    return Alert(kind, today, onset, change_mps, change_mps - margin_mps, change_mps + margin_mps, baseline)
