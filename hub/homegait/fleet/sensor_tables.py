"""A file of [[sensor]] tables, checked here before it goes to a Pi."""

from pathlib import Path

from homegait_edge.errors import UserError
from homegait_edge.toml_files import parse_toml, read_text


def read_sensor_tables(path: Path) -> str:
    text = read_text(path)
    if parse_toml(text, str(path)).keys() != {"sensor"}:
        raise UserError(f"{path}: give [[sensor]] tables and nothing else")
    return text
