"""`homegait analyze`: walks from a recording."""

import statistics
from pathlib import Path
from typing import TYPE_CHECKING

import click

from homegait.cli.file_options import FILE, echo_json, echo_table, estimation_options, figure
from homegait.kinds import KINDS

if TYPE_CHECKING:
    from homegait.estimators.results import Findings, Walk

WALK_HEADER = (
    "Start (s)",
    "End (s)",
    "Speed (m/s)",
    "SE (m/s)",
    "Step (m)",
    "Step (s)",
    "Direction",
    "Flags",
)


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@estimation_options
@click.option(
    "--reference",
    "reference_path",
    type=FILE,
    metavar="FILE.csv",
    help="Timed walks (time_s, speed_mps) to calibrate with.",
)
def command(
    path: Path,
    kind: str,
    settings_path: Path | None,
    method: str,
    topic: str | None,
    as_json: bool,
    reference_path: Path | None,
) -> None:
    """Estimate walks from a recording, with no hub.

    FILE is a CSV, plain or gzipped, or for a laser a ROS 1 or ROS 2 bag.
    """
    from homegait.analysis import Analysis
    from homegait.recordings import open_recording

    recording = open_recording(path, kind, topic)
    analysis = Analysis.prepare(KINDS[kind], method, settings_path)
    calibration = analysis.calibrate(recording, reference_path) if reference_path else None
    if reference_path and calibration is None:
        click.echo(
            f"Note: {reference_path} is not used, because this method takes no calibration. "
            "`homegait validate` compares walks with a reference.",
            err=True,
        )
    findings = analysis.run(recording, calibration)
    if as_json:
        echo_json(analysis.as_json(findings, calibration))
    else:
        _echo_findings(findings)


def _echo_findings(findings: "Findings") -> None:
    if findings.walks:
        echo_table([WALK_HEADER, *map(_walk_cells, findings.walks)], ">>>>>><<")
        click.echo()
    if findings.rejected:
        rows = [(f"{each.start_s:.1f}", f"{each.end_s:.1f}", each.reason) for each in findings.rejected]
        echo_table([("Start (s)", "End (s)", "Refused because"), *rows], ">><")
        click.echo()
    for fault in findings.faults:
        click.echo(f"Channel {fault.channel} is {fault.fault}.")
    speeds_mps = [walk.speed_mps for walk in findings.walks]
    median = f", median speed {statistics.median(speeds_mps):.2f} m/s" if speeds_mps else ""
    click.echo(
        f"{len(speeds_mps)} walk{'s' * (len(speeds_mps) != 1)}{median}; {len(findings.rejected)} refused."
    )


def _walk_cells(walk: "Walk") -> tuple[str, ...]:
    measures = (walk.speed_mps, walk.speed_se_mps, walk.step_length_m, walk.step_time_s)
    times = f"{walk.start_s:.1f}", f"{walk.end_s:.1f}"
    return *times, *map(figure, measures), walk.direction or "-", ", ".join(walk.flags)
