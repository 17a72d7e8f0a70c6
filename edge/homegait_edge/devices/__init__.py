"""The serial devices. Each is a module of this package that defines `DEVICE`, imported on first use."""

from importlib import import_module
from types import ModuleType

from homegait_edge.devices.contract import Device
from homegait_edge.errors import UserError

DEVICE_NAMES = ("hokuyo", "sharp-array", "sharp-array-xbee", "arduino-mat", "w800", "fhz", "cul")


def device_module(package: str, name: str) -> ModuleType:
    """A device's part of a package: its driver here, or its decoder or emulator in the hub."""
    if name not in DEVICE_NAMES:
        raise UserError(f"unknown device {name!r}; choose from {', '.join(DEVICE_NAMES)}")
    return import_module(f"{package}.{name.replace('-', '_')}")


def load_device(name: str) -> Device:
    device: Device = device_module(__name__, name).DEVICE
    return device
