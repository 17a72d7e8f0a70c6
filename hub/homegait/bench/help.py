"""How long `homegait --help` takes, against an interpreter that does nothing."""

import statistics
import sys

from homegait.bench import Figures
from homegait.bench.processes import HOMEGAIT, elapsed_s
from homegait.bench.rig import Rig

REPEATS, QUICK_REPEATS = 41, 9


async def measure(rig: Rig) -> Figures:
    pairs = [
        (await elapsed_s(sys.executable, "-c", "pass"), await elapsed_s(*HOMEGAIT, "--help"))
        for _ in range(QUICK_REPEATS if rig.is_quick else REPEATS)
    ]
    python_s, help_s = map(statistics.median, zip(*pairs, strict=True))
    return {"python_start_ms": 1000 * python_s, "help_ms": 1000 * help_s, "help_vs_python": help_s / python_s}
