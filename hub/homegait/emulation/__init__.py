"""Readings as a device's bytes. Each device is a module of this package that defines `EMULATOR`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from homegait.readings import Readings
from homegait_edge.devices import device_module


class Emulator(ABC):
    """A device without I/O. `EMULATOR(first_chunk)` makes one in the state in which it powers up."""

    is_reporting: bool = True  # while false, as before its start-up commands, what `encode` gave is dropped

    def answer(self, written: bytes) -> bytes:
        """The reply to what the agent wrote, which may be cut anywhere."""
        return b""

    @abstractmethod
    def encode(self, readings: Readings) -> Iterable[tuple[float, bytes]]:
        """The next chunk as bytes, each at its reading's time. UserError if the device cannot say it."""


def make_emulator(device: str, first_chunk: Readings) -> Emulator:
    factory: Callable[[Readings], Emulator] = device_module(__name__, device).EMULATOR
    return factory(first_chunk)
