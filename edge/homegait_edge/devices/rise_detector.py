"""Activity on the mat and the array, where a foot makes a channel's count rise."""

from collections import deque
from operator import gt

from homegait_edge.devices.board import Board

MEMORY_S = 32
NOISE_FACTOR = (
    1.5  # how far a ceiling is above a second's peak, in units of the peak's height over the median
)


class RiseDetector:
    """Active while a channel stays above its ceiling, for longer than a spike lasts.

    A ceiling lies above what its channel reached in the quietest quarter of the last 32 seconds. A foot,
    however slow, is compared with the empty floor, while a shoe, a stuck strip or a loose wire lifts the
    ceiling after 24 s.
    """

    def __init__(self, board: Board, *, least_rise_counts: int, least_frames: int) -> None:
        self._board = board
        self._least_rise_counts = least_rise_counts
        self._least_frames = least_frames
        self._this_second: list[tuple[int, ...]] = []
        self._ceilings_by_second: deque[list[int]] = deque(maxlen=MEMORY_S)
        self._ceilings: list[int] = []
        self._frames_above: list[int] = []  # by channel; empty while none is above

    def is_active(self, frame: bytes, time_s: float) -> bool:
        counts = self._board.counts(frame)
        self._this_second.append(counts)
        if len(self._this_second) == self._board.rate_hz:
            self._learn()
        if not any(map(gt, counts, self._ceilings)):
            self._frames_above = []
            return False
        runs = zip(self._frames_above or [0] * len(counts), counts, self._ceilings, strict=True)
        self._frames_above = [run + 1 if count > ceiling else 0 for run, count, ceiling in runs]
        return max(self._frames_above) >= self._least_frames

    def _learn(self) -> None:
        channels = zip(*self._this_second, strict=True)
        self._ceilings_by_second.append([self._ceiling(sorted(counts)) for counts in channels])
        self._this_second = []
        quartile = len(self._ceilings_by_second) // 4
        self._ceilings = [sorted(past)[quartile] for past in zip(*self._ceilings_by_second, strict=True)]

    def _ceiling(self, ordered: list[int]) -> int:
        peak, median = ordered[-self._least_frames], ordered[len(ordered) // 2]
        return peak + max(self._least_rise_counts, round(NOISE_FACTOR * (peak - median)))
