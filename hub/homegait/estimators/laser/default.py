"""The default method: track each person's legs against a background that keeps learning."""

import math

from homegait.estimators.contract import Memory, Outcome
from homegait.estimators.laser.course import trace
from homegait.estimators.laser.scene import Scene
from homegait.estimators.laser.sectors import faults
from homegait.estimators.laser.settings import Settings
from homegait.estimators.laser.verdict import judge
from homegait.estimators.results import Calibration
from homegait.estimators.verdicts import findings_of
from homegait.readings import Samples


def advance(
    memory: Memory,
    readings: Samples | None,
    until_s: float,
    settings: Settings,
    calibration: Calibration | None,
) -> Outcome:
    scene = Scene(memory, settings)
    judged = [judge(course, settings) for log in scene.watch(readings, until_s) if (course := trace(log))]
    findings = findings_of(judged, faults(scene.sectors, scene.last_s if math.isinf(until_s) else until_s))
    return Outcome(findings, {} if math.isinf(until_s) else scene.memory())
