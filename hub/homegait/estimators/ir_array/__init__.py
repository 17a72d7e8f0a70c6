"""A row of infrared distance sensors at ankle height, along a hall's wall."""

from homegait.estimators.contract import Estimators, Method
from homegait.estimators.ir_array import default, published
from homegait.estimators.ir_array.settings import Settings
from homegait.readings import Samples

ESTIMATORS: Estimators[Samples, Settings] = Estimators(
    Settings, {"default": Method(1, default.advance), "published": Method(1, published.advance)}
)
