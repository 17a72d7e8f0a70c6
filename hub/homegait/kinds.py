"""The kinds of sensor. Their code is imported on first use, because NumPy and Numba load slowly."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from homegait_edge.errors import UserError

if TYPE_CHECKING:
    from homegait.estimators.contract import Estimators, Method


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    devices: tuple[str, ...]  # the first is the one that `replay` emulates unless told otherwise

    def module(self, package: str) -> ModuleType:
        """This kind's part of `estimators`, `plots` or `simulation`."""
        return import_module(f"homegait.{package}.{self.name.replace('-', '_')}")

    @property
    def estimators(self) -> "Estimators[Any, Any]":
        estimators: Estimators[Any, Any] = self.module("estimators").ESTIMATORS
        return estimators

    def method(self, name: str) -> "Method[Any, Any]":
        methods = self.estimators.methods
        if name not in methods:
            raise UserError(f"a {self.name} has no method {name!r}; choose from {', '.join(methods)}")
        return methods[name]


KINDS: Mapping[str, Kind] = {
    kind.name: kind
    for kind in (
        Kind("laser", ("hokuyo",)),
        Kind("ir-array", ("sharp-array", "sharp-array-xbee")),
        Kind("mat", ("arduino-mat",)),
        Kind("pir-line", ("w800",)),
        Kind("light-barriers", ("fhz", "cul")),
    )
}
