"""The shape of an estimator, which lets files, replays and the live hub run the same code."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import msgspec
from numpy.typing import NDArray

from homegait.estimators.results import Calibration, Findings, Rejection, TimedWalk, Walk
from homegait.readings import Events, Samples

ReadingsT = TypeVar("ReadingsT", Samples, Events)
SettingsT = TypeVar("SettingsT", bound=msgspec.Struct)

# Empty at first. The hub stores it after each call, so it must be bounded and small, and hold no objects.
Memory: TypeAlias = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, slots=True)
class Outcome:
    findings: Findings
    memory: Memory
    calibration: Calibration | None = None  # the one in force from here on


@dataclass(frozen=True, slots=True)
class Method(Generic[ReadingsT, SettingsT]):
    """`advance(memory, readings, until_s, settings, calibration)` takes the next readings, or None.

    It changes none of its arguments, and finds the same however the readings are cut into calls.
    `until_s` promises that no later call brings an earlier reading, and that the sensor was watching:
    a stretch without readings was quiet. Infinity ends the stream. Every open pass is then decided, and
    the memory keeps only what outlasts a restart, for the next readings may be on another time axis.
    """

    version: int  # raised whenever results or the memory's layout change
    advance: Callable[[Memory, ReadingsT | None, float, SettingsT, Calibration | None], Outcome]
    # Fits a calibration to timed walks, for the methods that can use one.
    calibrate: Callable[[Iterable[ReadingsT], Sequence[TimedWalk], SettingsT], Calibration] | None = None


@dataclass(frozen=True, slots=True)
class Estimators(Generic[ReadingsT, SettingsT]):
    """All that one kind of sensor offers."""

    settings: type[SettingsT]  # frozen, forbids unknown fields, and raises ValueError for impossible values
    methods: Mapping[str, Method[ReadingsT, SettingsT]]  # at least "default" and "published"


def estimate(
    method: Method[ReadingsT, SettingsT],
    chunks: Iterable[ReadingsT],
    settings: SettingsT,
    calibration: Calibration | None = None,
) -> Findings:
    """Run a method over a whole stream, one chunk at a time."""
    walks: list[Walk] = []
    rejected: list[Rejection] = []
    outcome = Outcome(Findings(), {}, calibration)

    def advance(chunk: ReadingsT | None, until_s: float) -> None:
        nonlocal outcome
        outcome = method.advance(outcome.memory, chunk, until_s, settings, outcome.calibration)
        walks.extend(outcome.findings.walks)
        rejected.extend(outcome.findings.rejected)

    for chunk in chunks:
        if len(chunk):
            advance(chunk, float(chunk.time_s[-1]))
    advance(None, math.inf)
    walks.sort(key=lambda walk: walk.start_s)
    rejected.sort(key=lambda rejection: rejection.start_s)
    return Findings(tuple(walks), tuple(rejected), outcome.findings.faults)
