"""CSV recordings of radio messages: a PIR line's or light barriers'."""

import math
import re
from collections.abc import Iterator

import numpy as np

from homegait.readings import Events
from homegait.recordings.tables import Row, Table
from homegait.recordings.time_axis import TimeAxis

MOST_SHARED_TIMES = 5
STATES = {"on": True, "off": False, "1": True, "0": False, "true": True, "false": False}
ADDRESSES = {
    "pir-line": (re.compile("[a-p]([1-9]|1[0-6])"), "an X10 address such as A1"),
    "light-barriers": (re.compile("[0-9a-f]{4}:[0-9a-f]{2}"), "an FS20 address such as 1b1b:01"),
}


class EventFile:
    def __init__(self, table: Table, kind: str) -> None:
        self._table, self._kind = table, kind
        self._axis = TimeAxis(table)
        self.wall_origin = self._axis.wall_origin

    def chunks(self) -> Iterator[Events]:
        previous_s = -math.inf
        for block in self._table.blocks():
            times_s, sensors, states = [], [], []
            for row in self._table.rows_of(block):
                time_s = self._axis.seconds(row)
                if time_s < previous_s:
                    raise row.bad_cell("time_s", "is earlier than the row before; sort the rows by time")
                previous_s = time_s
                times_s.append(time_s)
                sensors.append(self._address(row))
                states.append(_is_on(row))
            if _has_lost_fractions(times_s):
                raise self._table.error(
                    block.first_line,
                    "the times are rounded to whole seconds, which is too coarse for a speed; "
                    "a spreadsheet does that unless the column's format shows milliseconds",
                )
            if times_s:
                yield Events(np.array(times_s), tuple(sensors), np.array(states))

    def _address(self, row: Row) -> str:
        address = row.keyword("sensor")
        pattern, description = ADDRESSES[self._kind]
        if pattern.fullmatch(address):
            return address.upper() if self._kind == "pir-line" else address
        hints = [
            f"; is this --kind {kind}?" for kind, (other, _) in ADDRESSES.items() if other.fullmatch(address)
        ]
        raise row.bad_cell("sensor", f"is not {description}{''.join(hints)}")


def _has_lost_fractions(times_s: list[float]) -> bool:
    """Real messages never share an instant, so many that do were rounded."""
    return len(times_s) - len(set(times_s)) > MOST_SHARED_TIMES and all(map(float.is_integer, times_s))


def _is_on(row: Row) -> bool:
    state = row.keyword("state")
    if state not in STATES:
        raise row.bad_cell("state", "is neither on nor off")
    return STATES[state]
