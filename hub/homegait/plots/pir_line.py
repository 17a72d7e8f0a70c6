from matplotlib.figure import Figure

from homegait.estimators.pir_line.settings import Settings
from homegait.estimators.results import Findings
from homegait.plots.radio import draw_line
from homegait.readings import Events


def draw(figure: Figure, readings: Events, settings: Settings, findings: Findings) -> None:
    draw_line(figure, readings, settings.positions_m, findings)
