"""Writes readings as a CSV recording."""

import gzip
from collections.abc import Iterable, Iterator
from pathlib import Path

from homegait.readings import Events, Readings
from homegait.recordings.sample_files import CHANNELS
from homegait_edge.errors import UserError


def write_recording(path: Path, kind: str, readings: Readings | Iterable[Readings]) -> None:
    """Gzipped if the name ends in .gz. Times keep their microseconds."""
    chunks = [readings] if isinstance(readings, Readings) else readings
    try:
        with gzip.GzipFile(path, "wb", compresslevel=3) if path.suffix == ".gz" else path.open("wb") as file:
            for number, chunk in enumerate(chunks):
                if number == 0:
                    file.write(f"time_s,{','.join(_labels(kind, chunk))}\n".encode())
                file.write("".join(_lines(chunk)).encode())
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def _labels(kind: str, chunk: Readings) -> Iterable[str]:
    if isinstance(chunk, Events):
        return "sensor", "state"
    return CHANNELS[kind] if chunk.angles_deg is None else [f"{angle:.7f}" for angle in chunk.angles_deg]


def _lines(chunk: Readings) -> Iterator[str]:
    if isinstance(chunk, Events):
        for time_s, sensor, is_on in zip(chunk.time_s, chunk.sensor, chunk.is_on, strict=True):
            yield f"{time_s:.6f},{sensor},{'on' if is_on else 'off'}\n"
    else:
        layout = "%.6f" + ",%d" * chunk.values.shape[1] + "\n"
        for time_s, values in zip(chunk.time_s, chunk.values, strict=True):
            yield layout % (time_s, *values.tolist())
