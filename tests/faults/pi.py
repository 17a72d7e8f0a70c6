"""The real agent on a Pi's clocks: `python pi.py FOLDER BOOT BOOTED_US BEHIND_US`.

The monotonic clock starts afresh at each boot. The wall clock is behind until FOLDER/synced exists.
"""

import sys
from pathlib import Path

from homegait_edge.agent import run_agent
from homegait_edge.clock import Clock


class PiClock(Clock):
    def __init__(self, synced, boot, booted_us, behind_us):
        super().__init__()
        self.boot = boot
        self._synced, self._booted_us, self._behind_us = synced, booted_us, behind_us

    def monotonic_us(self):
        return super().monotonic_us() - self._booted_us

    def wall_us(self):
        return super().wall_us() - (0 if self.reports_sync() else self._behind_us)

    def reports_sync(self):
        return self._synced.exists()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    run_agent(folder / "edge.toml", PiClock(folder / "synced", *map(int, sys.argv[2:])))
