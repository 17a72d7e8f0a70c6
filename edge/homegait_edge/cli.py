"""The `homegait-edge` command. A subcommand's module is imported only when it runs, for a quick --help."""

from importlib import import_module
from typing import Any

import click

from homegait_edge import __version__
from homegait_edge.errors import UserError

# Each name is a module of `commands` that defines `command`.
COMMANDS = {
    "run": "Read the sensors and send their frames to the hub",
    "scan": "List the serial ports and what is on them",
    "watch": "Show a sensor live",
    "record": "Write a sensor's readings to a file",
}


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            raise click.ClickException(str(error)) from None

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"homegait_edge.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="homegait-edge")
def main() -> None:
    """The homegait agent, which reads a home's sensors."""
