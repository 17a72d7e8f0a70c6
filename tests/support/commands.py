"""The `homegait` command, in this process or in one of its own."""

import csv
import io
import sys
from pathlib import Path

from click.testing import CliRunner

from homegait.cli.main import main

HOMEGAIT = str(Path(sys.executable).with_name("homegait"))


def run_command(*arguments, fails=False):
    """Both streams, as `.stdout` and `.stderr`."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert bool(result.exit_code) == fails, result.output
    return result


def homegait(*arguments, fails=False):
    """Standard output, or standard error if it is meant to fail."""
    result = run_command(*arguments, fails=fails)
    return result.stderr if fails else result.stdout


def query(statement, *installation):
    return list(csv.DictReader(io.StringIO(homegait("sql", statement, "--csv", *installation))))
