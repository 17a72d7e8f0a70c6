"""Walking speed from a line of passive infrared sensors on the ceiling."""

from functools import partial

from homegait.estimators.contract import Estimators, Method
from homegait.estimators.pir_line import default, published
from homegait.estimators.pir_line.settings import Settings
from homegait.estimators.pir_line.stream import advance
from homegait.estimators.pir_line.timed import calibrate
from homegait.readings import Events

ESTIMATORS: Estimators[Events, Settings] = Estimators(
    Settings,
    {
        name: Method(1, partial(advance, model), partial(calibrate, model))
        for name, model in (("default", default.MODEL), ("published", published.MODEL))
    },
)
