"""The homegait hub. Its Python names are internal: see docs/compatibility.md."""

from homegait_edge import __version__

__all__ = ["__version__"]
