"""Walks from a laser range scanner that looks across a room at the height of the legs."""

from homegait.estimators.contract import Estimators, Method
from homegait.estimators.laser import default, published
from homegait.estimators.laser.settings import Settings
from homegait.readings import Samples

ESTIMATORS: Estimators[Samples, Settings] = Estimators(
    Settings,
    {"default": Method(1, default.advance), "published": Method(1, published.advance)},
)
