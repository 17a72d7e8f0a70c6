"""The stretches of time for which each sensor saw something, timed more finely than the rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from homegait.readings import FloatArray

MEASUREMENT_S = 0.038  # the sensor averages for this long, so a foot's edge gives an in-between reading
RAMP_ROWS = 3  # such readings at each end of a reaction
BRIEF_ROWS = 7  # a reaction this short may never reach the foot's full contrast


@dataclass(frozen=True, slots=True)
class Reactions:
    """Ordered by sensor and then by time."""

    sensor: NDArray[np.intp]
    on_s: FloatArray
    off_s: FloatArray
    strength: FloatArray  # 1 for a foot seen for a whole measurement or longer; spikes and grazes have less

    @property
    def duration_s(self) -> FloatArray:
        return self.off_s - self.on_s


def find_reactions(time_s: FloatArray, contrast: NDArray[np.int16]) -> Reactions:
    """`contrast` has two rows or more, and is positive somewhere."""
    rows, sensors = contrast.shape
    stride = rows + RAMP_ROWS + 2
    padded = np.zeros((sensors, stride))
    np.maximum(contrast.T, 0, out=padded[:, 1 : rows + 1])
    signal = padded.ravel()
    is_on = signal > 0
    borders = (is_on[1:] != is_on[:-1]).nonzero()[0]
    first, last = borders[::2] + 1, borders[1::2]
    first_s, last_s = time_s[first % stride - 1], time_s[last % stride - 1]
    row_s = median(time_s[1:] - time_s[:-1])

    foot_contrast = 0.8 * median(signal[is_on])  # the farther foot has less than the median
    area = np.add.reduceat(signal, first)
    half_width_s = area / np.maximum(np.maximum.reduceat(signal, first), foot_contrast) * row_s / 2
    middle_s = (first_s + last_s) / 2
    is_brief = last - first < BRIEF_ROWS
    return Reactions(
        sensor=first // stride,
        on_s=np.where(is_brief, middle_s - half_width_s, first_s + _ramp_rows(signal, first, 1) * row_s),
        off_s=np.where(is_brief, middle_s + half_width_s, last_s - _ramp_rows(signal, last, -1) * row_s),
        strength=np.minimum(area * row_s / (foot_contrast * MEASUREMENT_S), 1.0),
    )


def _ramp_rows(signal: FloatArray, outermost: NDArray[np.intp], inwards: int) -> FloatArray:
    """How far inside each reaction a sharp edge of the same area would lie."""
    ramp = signal[outermost + inwards * np.arange(RAMP_ROWS + 2)[:, None]]
    full = np.maximum(ramp[RAMP_ROWS:].max(axis=0), 1.0)
    missing: FloatArray = np.maximum(1 - ramp[:RAMP_ROWS] / full, 0.0).sum(axis=0)
    return missing - 0.5


def median(values: FloatArray) -> float:
    """The upper median: np.median takes ten times as long on arrays as small as these."""
    return float(np.sort(values)[len(values) // 2])
