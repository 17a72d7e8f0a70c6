"""How long a new user waits for the demo, which has to compile the estimators."""

from homegait.bench import Figures
from homegait.bench.processes import HOMEGAIT, elapsed_s
from homegait.bench.rig import Rig


async def measure(rig: Rig) -> Figures:
    cache = str(rig.folder / "numba")
    cold_s = await elapsed_s(*HOMEGAIT, "demo", "--exit", NUMBA_CACHE_DIR=cache)
    warm_s = await elapsed_s(*HOMEGAIT, "demo", "--exit", NUMBA_CACHE_DIR=cache)
    return {"demo_cold_s": cold_s, "demo_warm_s": warm_s}
