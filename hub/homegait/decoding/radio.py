"""Radio messages. Commands that switch neither on nor off, such as a neighbour's dimming, give no reading."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from homegait.decoding import Decoded
from homegait.readings import Events, FloatArray
from homegait_edge.devices.radio import Message


class RadioDecoder:
    def __init__(self, parse: Callable[[bytes], Message | None]) -> None:
        self._parse = parse

    def __call__(
        self, device_info: Mapping[str, str], times_s: FloatArray, frames: Sequence[bytes]
    ) -> Decoded:
        messages = {row: message for row, frame in enumerate(frames) if (message := self._parse(frame))}
        switches = {row: message for row, message in messages.items() if message.is_on is not None}
        events = Events(
            times_s[list(switches)],
            tuple(message.sensor for message in switches.values()),
            np.array([message.is_on for message in switches.values()], dtype=np.bool_),
        )
        return Decoded(events if switches else None, len(frames) - len(messages))
