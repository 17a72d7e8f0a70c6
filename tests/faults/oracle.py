"""Judges one sensor's stored walks and coverage against what happened in its home. Times are Unix seconds."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

DAY_S = 24 * 3600

# Frames are timed as they arrive, so no two runs in real time agree to the last digit.
SPEED_TOLERANCE_MPS = 0.02
TIME_TOLERANCE_S = 1.0
SEAM_S = 0.01  # spans nearer than this are one

# The bounds on loss. Those that depend on the machine's speed leave room for a slow one.
BREAK_MARGIN_S = 1.0 + TIME_TOLERANCE_S  # a walk this near to a gap may be refused
UNSPOOLED_S = 5.0  # a walk that ended longer before a fault is safe from it
UNREPORTED_S = 12.0  # quiet time is reported late; these homes are never quiet for longer
RECOVERY_S = 15.0  # from a repair until the sensor watches again


@dataclass(frozen=True)
class Walk:
    start_s: float
    end_s: float
    speed_mps: float
    direction: str
    is_flagged: bool = False  # as timed by an unsynchronised clock

    def later(self, by_s):
        return replace(self, start_s=self.start_s + by_s, end_s=self.end_s + by_s)

    def __str__(self):
        return f"{self.speed_mps:.3f} m/s {self.direction} at {_period(self.start_s, self.end_s)}"


@dataclass(frozen=True)
class Span:
    """A row of research.coverage."""

    start_s: float
    end_s: float
    gap: str | None = None
    is_synced: bool = True


@dataclass
class History:
    """What was done to a sensor, as periods of (start, end)."""

    blind: list = field(default_factory=list)  # nothing can have been watched
    at_risk: list = field(default_factory=list)  # frames may be lost
    never_synced: list = field(default_factory=list)  # the clock was a day behind until the next boot


@dataclass
class Verdict:
    problems: list
    expected: int
    lost: int
    flagged: int
    speed_error_mps: float
    time_error_s: float


def judge(expected, stored, coverage, history, since_s, until_s):
    """`expected` are an undisturbed run's walks. All time from `since_s` to `until_s` is accounted for."""
    pairs, problems = _match(expected, stored, history)
    watched = merged(_true_period(span) for span in coverage if span.gap is None)
    due = [walk for walk in expected if since_s <= walk.start_s and walk.end_s < until_s - UNSPOOLED_S]
    lost = [walk for walk in due if walk not in pairs]
    for walk in lost:
        if _holds(watched, walk.start_s - BREAK_MARGIN_S, walk.end_s + BREAK_MARGIN_S):
            problems.append(f"missing walk, with no gap shown: {walk}")
        elif not _touches(_widened(history.at_risk, UNSPOOLED_S, RECOVERY_S), walk.start_s, walk.end_s):
            problems.append(f"missing walk, out of any fault's reach: {walk}")
    problems += _judge_coverage(coverage, watched, history, since_s, until_s)
    return Verdict(
        problems,
        expected=len(due),
        lost=len(lost),
        flagged=sum(walk.is_flagged for walk in stored),
        speed_error_mps=max((abs(a.speed_mps - b.speed_mps) for a, b in pairs.items()), default=0),
        time_error_s=max((_apart_s(a, b) for a, b in pairs.items()), default=0),
    )


def _match(expected, stored, history):
    pairs, problems = {}, []
    for walk in stored:
        if walk.is_flagged:
            walk = walk.later(DAY_S)
            if not _holds(history.never_synced, walk.start_s, walk.end_s):
                problems.append(f"flagged walk, though its clock was set: {walk}")
        true = min(expected, key=lambda one: _apart_s(one, walk), default=None)
        if true is None or _apart_s(true, walk) > TIME_TOLERANCE_S:
            problems.append(f"wrong walk: {walk}; the nearest is {true}")
        elif true in pairs:
            problems.append(f"doubled walk: {walk}")
        else:
            pairs[true] = walk
            if abs(true.speed_mps - walk.speed_mps) > SPEED_TOLERANCE_MPS or true.direction != walk.direction:
                problems.append(f"altered walk: {walk}, for {true}")
    return pairs, problems


def _judge_coverage(coverage, watched, history, since_s, until_s):
    gaps = merged((span.start_s, span.end_s) for span in coverage if span.gap and span.is_synced)
    unwatched = without([(since_s, until_s)], watched)
    blind = _widened(history.blind, -TIME_TOLERANCE_S, -TIME_TOLERANCE_S)
    allowed = _widened(history.at_risk, UNREPORTED_S, RECOVERY_S)
    watched_at_known_times = without(watched, history.never_synced)
    breaches = {
        "neither watched nor shown as a gap": without(unwatched, gaps),
        "a gap beyond the bound": without(unwatched, allowed),
        "shown as watched, though it was not": without(blind, without(blind, watched)),
        "shown both as watched and as a gap": without(gaps, without(gaps, watched_at_known_times)),
    }
    return [f"{what}: {_period(*period)}" for what, periods in breaches.items() for period in periods]


def merged(periods):
    result = []
    for start_s, end_s in sorted(periods):
        if result and start_s <= result[-1][1] + SEAM_S:
            result[-1] = (result[-1][0], max(result[-1][1], end_s))
        else:
            result.append((start_s, end_s))
    return result


def without(periods, removed):
    for first_s, last_s in removed:
        halves = (
            ((start_s, min(end_s, first_s)), (max(start_s, last_s), end_s)) for start_s, end_s in periods
        )
        periods = [half for both in halves for half in both if half[1] > half[0]]
    return [(start_s, end_s) for start_s, end_s in periods if end_s - start_s > SEAM_S]


def _true_period(span):
    behind_s = 0 if span.is_synced else DAY_S
    return span.start_s + behind_s, span.end_s + behind_s


def _widened(periods, before_s, after_s):
    return [(start_s - before_s, end_s + after_s) for start_s, end_s in periods]


def _holds(periods, start_s, end_s):
    return any(first_s <= start_s and end_s <= last_s for first_s, last_s in periods)


def _touches(periods, start_s, end_s):
    return any(first_s <= end_s and start_s <= last_s for first_s, last_s in periods)


def _apart_s(one, other):
    return max(abs(one.start_s - other.start_s), abs(one.end_s - other.end_s))


def _period(start_s, end_s):
    return f"{datetime.fromtimestamp(start_s, UTC):%d %b %H:%M:%S.%f}"[:-4] + f" for {end_s - start_s:.2f} s"
