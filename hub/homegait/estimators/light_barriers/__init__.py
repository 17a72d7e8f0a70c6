"""Walking speed from light barriers a known distance apart."""

from homegait.estimators.contract import Estimators, Method
from homegait.estimators.light_barriers import default, published
from homegait.estimators.light_barriers.settings import Settings
from homegait.readings import Events

ESTIMATORS: Estimators[Events, Settings] = Estimators(
    Settings, {"default": Method(1, default.advance), "published": Method(1, published.advance)}
)
