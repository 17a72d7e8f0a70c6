"""Simulated recordings on disk, and the commands that read them."""

import json
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from homegait.recordings import write_recording
from homegait.simulation import Simulation, simulate
from support.commands import homegait


@dataclass(frozen=True)
class SavedSimulation:
    kind: str
    simulation: Simulation
    recording: Path
    settings: Path
    reference: Path

    @property
    def arguments(self):
        return [self.recording, "--kind", self.kind, "--settings", self.settings]


def save_simulation(folder, kind, passes, name="hall", **options):
    simulation = simulate(kind, passes, **options)
    paths = [folder / f"{name}{suffix}" for suffix in (".csv.gz", ".toml", ".reference.csv")]
    saved = SavedSimulation(kind, simulation, *paths)
    write_recording(saved.recording, kind, simulation.readings)
    saved.settings.write_text(tomli_w.dumps(simulation.settings))
    names = ("start_s", "end_s", "action", "speed_mps", "step_length_m", "step_time_s")
    rows = [names, *([getattr(walk, name) for name in names] for walk in simulation.walks)]
    saved.reference.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return saved


def json_of(*arguments):
    return json.loads(homegait(*arguments, "--json"))
