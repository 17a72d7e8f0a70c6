"""`homegait-edge record`."""

import gzip
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import click

from homegait_edge.commands.contents import MESSAGE_PARSERS, Columns, sample_columns
from homegait_edge.commands.listening import listen_until_stopped, listening_options
from homegait_edge.devices.contract import BadFrame, Described
from homegait_edge.errors import UserError
from homegait_edge.receiver import Heard, Stamped

FLUSH_EVERY_US = 1_000_000


class Recorder:
    def __init__(self, device: str, file: TextIO) -> None:
        self.rows = 0
        self.bad_frames = 0
        self._device = device
        self._file = file
        self._device_info: dict[str, str] = {}
        self._columns: Columns | None = None
        self._origin_us = self._flushed_us = 0

    def handle(self, event: Heard) -> None:
        match event:
            case Described(device_info):
                self._device_info = device_info
            case BadFrame():
                self.bad_frames += 1
            case Stamped() if self._device in MESSAGE_PARSERS:
                message = MESSAGE_PARSERS[self._device](event.data)
                if message and message.is_on is not None:
                    self._write(
                        event, ("sensor", "state"), (message.sensor, "on" if message.is_on else "off")
                    )
                    self._file.flush()  # the next message may be hours away
            case Stamped():
                self._columns = self._columns or sample_columns(self._device, self._device_info)
                self._write(event, self._columns.names, self._columns.values(event.data))

    def _write(self, frame: Stamped, names: Iterable[str], values: Iterable[object]) -> None:
        if not self.rows:
            self._origin_us = self._flushed_us = frame.time_us
            self._file.write(f"time_s,{','.join(names)}\n")
        self._file.write(f"{(frame.time_us - self._origin_us) / 1e6:.6f},{','.join(map(str, values))}\n")
        self.rows += 1
        if frame.time_us - self._flushed_us >= FLUSH_EVERY_US:
            self._flushed_us = frame.time_us
            self._file.flush()


def _create(path: Path) -> TextIO:
    try:
        if path.suffix.lower() == ".gz":
            return gzip.open(path, "xt", compresslevel=1, encoding="ascii")
        return path.open("x", encoding="ascii")
    except FileExistsError:
        raise UserError(f"{path} exists already; choose another name") from None


@click.command("record")
@listening_options
@click.argument("file", type=click.Path(path_type=Path))
def command(port: str, device: str, baud: int | None, seconds: float | None, file: Path) -> None:
    """Write all that the sensor on PORT measures to FILE, for `homegait analyze`. Ctrl-C ends it.

    FILE is CSV, and gzipped if its name ends in .gz.
    """
    recorder = None
    try:
        with _create(file) as output:
            recorder = Recorder(device, output)
            click.echo(f"Recording {port}; Ctrl-C ends it.", err=True)
            listen_until_stopped(device, port, baud, seconds, recorder.handle)
    except OSError as error:
        raise UserError(f"cannot write {file}: {error.strerror}") from None
    finally:
        if recorder and recorder.rows:
            click.echo(f"{file}: {recorder.rows} rows, {recorder.bad_frames} bad frames", err=True)
        elif recorder:
            file.unlink(missing_ok=True)
    if not recorder.rows:
        raise UserError(f"no readings came from {port}, so {file} was not written; try `homegait-edge watch`")
