"""Frenken 2010: the known distance over the time between the barriers' "on" messages."""

from homegait.estimators.contract import Memory, Outcome
from homegait.estimators.light_barriers.settings import Settings
from homegait.estimators.light_barriers.transit import MIN_BARRIERS, transit
from homegait.estimators.radio.line import Line
from homegait.estimators.radio.passes import PassTracker
from homegait.estimators.results import Calibration
from homegait.estimators.verdicts import findings_of
from homegait.readings import Events


def advance(
    memory: Memory, events: Events | None, until_s: float, settings: Settings, _: Calibration | None
) -> Outcome:
    line = Line.of(settings.positions_m)
    tracker = PassTracker(line, MIN_BARRIERS, memory)
    verdicts = [transit(each, line) for each in tracker.passes(events, until_s)]
    return Outcome(findings_of(verdicts, tracker.faults("blocked")), tracker.memory)
