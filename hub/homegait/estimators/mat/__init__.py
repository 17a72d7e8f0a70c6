"""Steps and walking speed from a floor mat with 16 pressure strips."""

from functools import partial

from homegait.estimators.contract import Estimators, Method
from homegait.estimators.mat import default, published
from homegait.estimators.mat.settings import Settings
from homegait.estimators.mat.stream import advance
from homegait.readings import Samples

_MEASURES = {
    "default": default.measure,
    "published": published.dcf1,
    "lsm": published.lsm,
    "dcf1": published.dcf1,
    "dcf2": published.dcf2,
}

ESTIMATORS: Estimators[Samples, Settings] = Estimators(
    Settings, {name: Method(1, partial(advance, measure)) for name, measure in _MEASURES.items()}
)
