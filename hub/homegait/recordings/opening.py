"""Tells a recording's format from its content, and opens it."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Protocol

from homegait.readings import Readings
from homegait.recordings.event_files import ADDRESSES, EventFile
from homegait.recordings.headers import Header, MissingColumnsError
from homegait.recordings.sample_files import CHANNELS, MIN_BEAMS, SampleFile, beam_angles_deg
from homegait.recordings.tables import open_table
from homegait.recordings.text_files import BAG_MAGICS, first_bytes
from homegait.recordings.time_axis import TIME_COLUMN
from homegait_edge.errors import UserError

MAX_RECORDING_GIGABYTES = 100.0


class Recording(Protocol):
    @property
    def wall_origin(self) -> datetime | None:
        """When reading time 0 was, if the file says. Naive if its timestamps have no offset."""

    def chunks(self) -> Iterator[Readings]:
        """From the start at each call, in pieces of bounded size that are never empty."""


def open_recording(path: Path, kind: str, topic: str | None = None) -> Recording:
    if bag_path := _as_bag(path):
        if kind != "laser":
            raise UserError(f"{path} is a ROS bag, which only a laser's recording can be")
        from homegait.recordings.bags import Bag  # rosbags is slow to load

        return Bag(bag_path, topic)
    if topic is not None:
        raise UserError(f"{path} is not a ROS bag, so --topic does not apply")
    try:
        table = open_table(path, [TIME_COLUMN, *_columns(kind)], MAX_RECORDING_GIGABYTES)
    except MissingColumnsError as error:
        _refuse_other_kind(path, error.header, kind)
        raise
    if kind == "laser":
        _refuse_other_kind(path, table.header, kind)
    return EventFile(table, kind) if kind in ADDRESSES else SampleFile(table, kind)


def _as_bag(path: Path) -> Path | None:
    if path.name == "metadata.yaml" and path.is_file():
        return path.parent
    if path.is_dir():
        if not (path / "metadata.yaml").exists():
            raise UserError(f"{path} is a folder, and not a ROS 2 bag: it has no metadata.yaml")
        return path
    if not first_bytes(path).startswith(BAG_MAGICS):
        return None
    if path.suffix not in (".bag", ".mcap", ".db3"):
        raise UserError(f"{path} looks like a ROS bag; its name must end in .bag, .mcap or .db3")
    return path


def _columns(kind: str) -> list[str]:
    return ["sensor", "state"] if kind in ADDRESSES else [name.lower() for name in CHANNELS.get(kind, ())]


def _refuse_other_kind(path: Path, header: Header, kind: str) -> None:
    fitting = [other for other in (*CHANNELS, *ADDRESSES) if set(_columns(other)) <= set(header.names)]
    if len(beam_angles_deg(header.labels)) >= MIN_BEAMS and set(TIME_COLUMN) & set(header.names):
        fitting.append("laser")
    if fitting and kind not in fitting:
        raise UserError(
            f"{path}, line {header.line}: these are the columns of kind {' or '.join(fitting)}, not {kind}"
        )
