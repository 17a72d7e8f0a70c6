"""Simulated laser scenes, and ways to alter their scans."""

from dataclasses import replace
from functools import cache

import numpy as np

from homegait.simulation import laser, simulate
from support.floor import found

HALL = {
    "path_start_m": (0.6, 0.45),
    "path_end_m": (5.0, 0.45),
    "walls_x_m": (-0.2, 8.0),
    "walls_y_m": (-0.3, 1.2),
    "furniture_m": (),
}


@cache
def scene(*passes, until_s=0.0, **model):
    return simulate("laser", passes, seed=3, model=laser.Model(**model), until_s=until_s)


def walks_in(readings, method="default", **settings):
    return found("laser", readings, settings, method).walks


def only(readings, kept):
    return replace(readings, time_s=readings.time_s[kept], values=readings.values[kept])


def with_posts(readings, radius_m, *places_m):
    """Adds round things. Each place is x + iy, for all scans or for each, and NaN while it is away."""
    values = readings.values.copy()
    beams = np.exp(1j * np.radians(readings.angles_deg))
    for place_m in places_m:
        seen_m = np.broadcast_to(place_m, readings.time_s.shape)[:, None] * beams.conj()
        hit = (np.abs(seen_m.imag) < radius_m) & (seen_m.real > 0)
        range_mm = 1000 * (seen_m.real[hit] - np.sqrt(radius_m**2 - seen_m.imag[hit] ** 2))
        values[hit] = np.where(values[hit] < 20, range_mm, np.minimum(values[hit], range_mm))
    return replace(readings, values=values)


def with_legs(readings, knots_s, knots_m, step_m=0.5):
    """Adds two legs that scissor along a path, given as places (x + iy) at times."""
    centre_m = np.interp(readings.time_s, knots_s, knots_m, left=np.nan, right=np.nan)
    moved_m = np.nan_to_num(np.diff(centre_m, prepend=np.nan))
    last_moved = np.maximum.accumulate(np.where(moved_m != 0, np.arange(len(moved_m)), 0))
    heading = np.exp(1j * np.angle(moved_m[last_moved]))
    leg_m = heading * (0.33 * step_m * np.sin(np.pi * np.abs(moved_m).cumsum() / step_m) + 0.08j)
    return with_posts(readings, 0.055, centre_m + leg_m, centre_m - leg_m)
