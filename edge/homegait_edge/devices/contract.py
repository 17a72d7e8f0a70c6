"""What the agent needs to know of a device. Nothing here does I/O or reads a clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias


@dataclass(frozen=True, slots=True)
class Frame:
    """One checked message with readings. The hub's decoder gets `data` as it stands."""

    data: bytes
    ticks: int = 0  # the device's clock, unwrapped by the agent; unused without `Device.counter`


@dataclass(frozen=True, slots=True)
class BadFrame:
    cause: str
    data: bytes


@dataclass(frozen=True, slots=True)
class Send:
    """Bytes to write to the port."""

    data: bytes


@dataclass(frozen=True, slots=True)
class Alive:
    """A radio receiver is listening. It counts as watching from its first `Alive` or `Frame`."""


@dataclass(frozen=True, slots=True)
class Described:
    """What decoding the following frames needs. It goes out in every batch that has frames."""

    device_info: dict[str, str]


Event: TypeAlias = Frame | BadFrame | Send | Alive | Described


class Driver(ABC):
    """The conversation with a device, from the opening of its port until that is closed.

    It never raises on any bytes, keeps a bounded buffer, and gives the same frames however bytes are cut.
    With a device that answers at once it is ready within 2.5 s. Times are monotonic, and may be negative.
    """

    wake_s: float = math.inf  # when `wake` is next due

    def wake(self, now_s: float) -> Iterable[Event]:
        """Called when the port has opened, and whenever `wake_s` has come, which it must then move on."""
        return ()

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> Iterable[Event]: ...


class Detector(Protocol):
    def is_active(self, frame: bytes, time_s: float) -> bool:
        """Whether something moves. It sees every frame in turn; the gate adds the margins."""


@dataclass(frozen=True, slots=True)
class Counter:
    """A device's own clock."""

    tick_us: int
    modulus: int


@dataclass(frozen=True, slots=True)
class Device:
    name: str
    baud: int
    driver: Callable[[], Driver]
    # After this long without a `Frame` or `Alive` the agent records a gap and opens the port anew.
    silence_s: float = math.inf
    counter: Counter | None = None  # without one, frames bear the time of their arrival
    detector: Callable[[], Detector] | None = None  # None for a radio receiver, whose frames are all sent
