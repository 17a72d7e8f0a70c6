"""A one-sensor home and its simulated recording, as files."""

import json
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from homegait.recordings import write_recording
from support.commands import homegait
from support.hub import SPEEDS_MPS, simulated

WALKS = "SELECT started_at, speed_mps, step_length_m, resident FROM research.walks ORDER BY 1"


@dataclass
class HomeFiles:
    kind: str
    site: Path
    settings: Path
    recording: Path

    @classmethod
    def written(cls, folder, kind, speeds_mps=SPEEDS_MPS):
        simulation = simulated(kind, speeds_mps)
        files = cls(kind, folder / "site.toml", folder / "settings.toml", folder / "recording.csv")
        sensor = {"id": "hall", "kind": kind, **simulation.settings}
        home = {"id": "h001", "timezone": "Europe/Berlin", "resident": [{"id": "r001"}], "sensor": [sensor]}
        files.site.write_text(tomli_w.dumps({"home": [home]}))
        files.settings.write_text(tomli_w.dumps(simulation.settings))
        write_recording(files.recording, kind, simulation.readings)
        return files

    @property
    def replay(self):
        return ["replay", self.recording, "--home", "h001", "--sensor", "hall"]

    def analyzed(self):
        options = ["--kind", self.kind, "--settings", self.settings, "--json"]
        return json.loads(homegait("analyze", self.recording, *options))["walks"]
