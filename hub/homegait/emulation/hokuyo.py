"""A SCIP 2.0 scanner with the geometry of a recording."""

from collections.abc import Iterator

import numpy as np

from homegait.emulation import Emulator
from homegait.readings import FloatArray, Readings, Samples
from homegait_edge.devices import scip
from homegait_edge.errors import UserError

ANGLE_TOLERANCE_DEG = 0.06  # allows headings rounded to one decimal; 6 mm at 5.6 m
FIRST_TIMESTAMP_MS = 2**24 - 5000  # so that every replay crosses the clock's wrap
_OK = scip.checked_line(b"00")


def _geometry(angles_deg: FloatArray) -> dict[str, str]:
    """A real scanner's ARES and AFRT are whole numbers; fractions and signs carry any even fan of beams."""
    if not 2 <= len(angles_deg) <= scip.LAST_STEP + 1:
        raise UserError(
            f"a Hokuyo has 2 to {scip.LAST_STEP + 1} beams, but this recording has {len(angles_deg)}"
        )
    steps = np.arange(len(angles_deg))
    step_deg, first_deg = map(float, np.polyfit(steps, angles_deg, 1))
    errors_deg = np.abs(first_deg + step_deg * steps - angles_deg)
    if abs(step_deg) < 1e-6 or errors_deg.max() > ANGLE_TOLERANCE_DEG:
        raise UserError(
            f"a Hokuyo's beams are evenly spaced, but the one at {angles_deg[errors_deg.argmax()]:g} degrees "
            f"is {errors_deg.max():.2f} degrees off; `homegait analyze` can read this recording"
        )
    front, resolution = -first_deg / step_deg, 360 / step_deg
    return {"ARES": f"{resolution:.12g}", "AMIN": "0", "AMAX": str(steps[-1]), "AFRT": f"{front:.12g}"}


class HokuyoEmulator(Emulator):
    """It powers up in SCIP 1.1, as the classic URG-04LX does."""

    def __init__(self, first_chunk: Readings) -> None:
        if not isinstance(first_chunk, Samples) or first_chunk.angles_deg is None:
            raise UserError("a Hokuyo can only play a laser's recording")
        self.is_reporting = False
        self._angles_deg = first_chunk.angles_deg
        self._origin_s = float(first_chunk.time_s[0])
        self._fields = {
            b"VV": {"PROD": "homegait emulator", "PROT": "SCIP 2.0", "SERI": "emulated"},
            b"PP": {"DMIN": str(scip.SHORTEST_RANGE_MM), "DMAX": "65535", **_geometry(self._angles_deg)},
        }
        self._stream_command = scip.stream_command(0, len(self._angles_deg) - 1)
        self._speaks_scip2 = False
        self._unfinished = b""

    def answer(self, written: bytes) -> bytes:
        *commands, self._unfinished = (self._unfinished + written).split(b"\n")
        return b"".join(command + b"\n" + self._obey(command) + b"\n" for command in commands if command)

    def _obey(self, command: bytes) -> bytes:
        if not self._speaks_scip2:
            self._speaks_scip2 = command == b"SCIP2.0"
            return b"0\n" if self._speaks_scip2 else b"E\n"
        if command in self._fields:
            return _OK + b"".join(scip.field_line(*field) for field in self._fields[command].items())
        if command in (b"QT", self._stream_command):
            self.is_reporting = command != b"QT"
            return _OK
        return scip.checked_line(b"0E")

    def encode(self, readings: Readings) -> Iterator[tuple[float, bytes]]:
        assert isinstance(readings, Samples)
        if readings.angles_deg is None or not np.array_equal(readings.angles_deg, self._angles_deg):
            raise UserError(
                "the recording's beams change on the way, which a Hokuyo's cannot; split it there"
            )
        digits = (readings.values[:, :, None] >> np.array([12, 6, 0], np.uint16) & 0x3F) + scip.ZERO
        header = self._stream_command + b"\n" + scip.SCAN_STATUS + b"\n"
        for time_s, row in zip(readings.time_s.tolist(), digits.astype(np.uint8), strict=True):
            timestamp_ms = FIRST_TIMESTAMP_MS + round((time_s - self._origin_s) * 1000)
            text = row.tobytes()
            blocks = [text[at : at + scip.BLOCK_CHARS] for at in range(0, len(text), scip.BLOCK_CHARS)]
            lines = [scip.encode_number(timestamp_ms, scip.TIMESTAMP_CHARS), *blocks]
            yield time_s, header + b"".join(map(scip.checked_line, lines)) + b"\n"


EMULATOR = HokuyoEmulator
