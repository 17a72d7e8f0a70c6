"""Alerts about what was not seen: no walks though watching, no sensor watching, or nobody told apart."""

from collections import Counter
from collections.abc import Iterator, Mapping

from homegait.trends.detector import Alert
from homegait.trends.walks import Occupancy

LOOK_BACK_DAYS = 28
WATCHED_DAY_H, OFFLINE_DAY_H = 18, 1
FEWEST_USUAL_DAYS = 3
MISSED_WALKS = 8  # a Poisson count with this mean is zero one time in 3,000
UNASSIGNED_DAYS = 10


def find_silences(
    walks: Counter[int],
    unassigned: Counter[int],
    watched_h: Mapping[int, float],
    occupancy: Occupancy,
    days: range,
) -> Iterator[Alert]:
    """The alerts that are raised on `days`: one for each silence, however long it lasts."""
    near_data = {day + later for day in {*walks, *watched_h} for later in range(LOOK_BACK_DAYS)}
    for day in sorted(each for each in near_data if each in days):
        is_usual = walks[day] > unassigned[day] and watched_h.get(day, 0) >= OFFLINE_DAY_H
        if is_usual or not occupancy.on(day).counted:
            continue
        recent = [each for each in range(day - LOOK_BACK_DAYS, day + 1) if occupancy.on(each).counted]
        onsets = {
            "no-walks": _no_walks_since(recent, walks, watched_h),
            "offline": _offline_since(recent, walks, watched_h),
            "not-told-apart": _unassigned_since(recent, walks, unassigned),
        }
        yield from (Alert(kind, day, onset) for kind, onset in onsets.items() if onset)


def _no_walks_since(days: list[int], walks: Counter[int], watched_h: Mapping[int, float]) -> int | None:
    last_walked = max((day for day in days if walks[day]), default=0)
    watched = [day for day in days if watched_h.get(day, 0) >= WATCHED_DAY_H]
    usual = [walks[day] for day in watched if last_walked - 14 < day <= last_walked]
    silent = [day for day in watched if day > last_walked]
    if len(usual) < FEWEST_USUAL_DAYS or days[-1] not in silent:
        return None
    a_day = sum(usual) / len(usual)
    return silent[0] if (len(silent) - 1) * a_day < MISSED_WALKS <= len(silent) * a_day else None


def _offline_since(days: list[int], walks: Counter[int], watched_h: Mapping[int, float]) -> int | None:
    def is_offline(day: int) -> bool:
        return watched_h.get(day, 0) < OFFLINE_DAY_H and not walks[day]

    # A recording that was replayed once, or walks imported without coverage, make no sensor to be missed.
    was_watched = sum(watched_h.get(day, 0) >= WATCHED_DAY_H for day in days) >= FEWEST_USUAL_DAYS
    return days[-1] if was_watched and is_offline(days[-1]) and not is_offline(days[-2]) else None


def _unassigned_since(days: list[int], walks: Counter[int], unassigned: Counter[int]) -> int | None:
    last_assigned = max((day for day in days if walks[day] > unassigned[day]), default=None)
    since = [day for day in days if last_assigned and day > last_assigned and unassigned[day]]
    return since[0] if len(since) == UNASSIGNED_DAYS and since[-1] == days[-1] else None
