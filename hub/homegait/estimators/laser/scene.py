"""Runs scans through the background, the shapes and the tracker, and hands out the bouts that ended."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from homegait.estimators.contract import Memory
from homegait.estimators.laser.background import LONGEST_SCAN_INTERVAL_S, mark_foreground, new_surfaces
from homegait.estimators.laser.sectors import inspect, new_sectors
from homegait.estimators.laser.settings import Settings
from homegait.estimators.laser.shapes import LAG, MOST_SHAPES, SHAPE_COLUMNS, find_shapes
from homegait.estimators.laser.tracker import (
    BOUTS,
    LOG_COLUMNS,
    MOST_TRACKS,
    OWNER,
    ROWS,
    Tracks,
    follow,
    no_tracks,
)
from homegait.readings import FloatArray, Samples

SCANS_AT_ONCE = 256  # keeps the working arrays small, however long the readings are
USUAL_SCAN_INTERVAL_S = 0.1


class Scene:
    """A working copy of the memory."""

    def __init__(self, memory: Memory, settings: Settings) -> None:
        self.settings = settings
        self.surfaces = memory["surfaces"].copy() if memory else new_surfaces(0)
        self.tracks = Tracks(*(memory[name].copy() for name in Tracks._fields)) if memory else no_tracks()
        self.sectors = memory["sectors"].copy() if memory else new_sectors()
        self.log: FloatArray = memory["log"] if memory else np.empty((0, LOG_COLUMNS))
        self.first_s, self.last_s, self.period_s = memory["clock"].tolist() if memory else (0.0, 0.0, 0.0)

    def memory(self) -> Memory:
        clock = np.array([self.first_s, self.last_s, self.period_s])
        return {
            "surfaces": self.surfaces,
            "sectors": self.sectors,
            "log": self.log,
            "clock": clock,
            **self.tracks._asdict(),
        }

    def watch(self, readings: Samples | None, until_s: float) -> Iterator[FloatArray]:
        """The log of each bout that ends by `until_s`."""
        if readings is None or not len(readings):
            nothing = np.empty((0, MOST_SHAPES, SHAPE_COLUMNS))
            yield from self._follow(np.empty(0), nothing, np.empty(0, np.int64), until_s)
            return
        assert readings.angles_deg is not None
        angles = np.radians(readings.angles_deg, dtype=np.float64)
        if len(angles) != self.surfaces.shape[-1]:
            self.surfaces = new_surfaces(len(angles))
            self.first_s = float(readings.time_s[0])
            self.last_s = self.first_s - USUAL_SCAN_INTERVAL_S
        for start in range(0, len(readings), SCANS_AT_ONCE):
            stop = start + SCANS_AT_ONCE
            # Numba would compile again for arrays that are read-only or not contiguous.
            time_s = np.array(readings.time_s[start:stop], np.float64)
            ranges_mm = np.array(readings.values[start:stop], np.uint16, order="C")
            intervals_s, periods_s = self._tick(time_s)
            inspect(self.sectors, angles, ranges_mm, time_s, intervals_s)
            foreground = np.zeros(ranges_mm.shape, np.bool_)
            mark_foreground(self.surfaces, ranges_mm, intervals_s, time_s - self.first_s, foreground)
            shapes = np.zeros((len(time_s), MOST_SHAPES, SHAPE_COLUMNS))
            counts = np.zeros(len(time_s), np.int64)
            find_shapes(ranges_mm, foreground, angles, float(self.settings.reach_m), shapes, counts)
            shapes[:, :, LAG] *= periods_s[:, None]
            yield from self._follow(time_s, shapes, counts, until_s if stop >= len(readings) else time_s[-1])

    def _tick(self, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The time since the scan before, and the time that the mirror takes to turn, for each scan."""
        intervals_s, periods_s = [], []
        for now_s in time_s.tolist():
            interval_s, self.last_s = max(now_s - self.last_s, 1e-6), now_s
            if interval_s < LONGEST_SCAN_INTERVAL_S and now_s > self.first_s:
                self.period_s += (interval_s - self.period_s) * (0.05 if self.period_s else 1.0)
            intervals_s.append(interval_s)
            periods_s.append(1 / self.settings.rotation_hz if self.settings.rotation_hz else self.period_s)
        return np.array(intervals_s), np.array(periods_s)

    def _follow(
        self, time_s: FloatArray, shapes: FloatArray, counts: NDArray[np.int64], until_s: float
    ) -> Iterator[FloatArray]:
        log = np.concatenate([self.log, np.zeros((len(time_s) * MOST_TRACKS, LOG_COLUMNS))])
        tally = np.array([len(self.log), 0], np.int64)
        follow(*self.tracks, time_s, shapes, counts, float(until_s), log, tally)
        log = log[: tally[ROWS]]
        owners = log[:, OWNER]
        self.log = log[(owners >= 0) & (owners < MOST_TRACKS)]
        for bout in range(1, tally[BOUTS] + 1):
            yield log[owners == -bout]
