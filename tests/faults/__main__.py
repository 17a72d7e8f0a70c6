"""The long form: `./run faults`."""

import asyncio
import secrets
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import click

from faults import suite
from faults.plan import Plan

FAULTS_ALONE = len(Plan(0, 0).faults)


@click.command()
@click.option("--seed", type=int, help="Decides the scenes and the faults.  [default: a random one]")
@click.option(
    "--faults",
    type=click.IntRange(FAULTS_ALONE),
    default=200,
    show_default=True,
    help=f"How many. The first {FAULTS_ALONE} come alone, and the rest in random mixes.",
)
def main(seed, faults):
    """Run real agents, a broker, two hubs and a database on loopback, break them, and check every walk."""
    seed = secrets.randbelow(10**6) if seed is None else seed
    plan, start_s = Plan(seed, faults - FAULTS_ALONE), time.monotonic()
    keep_in = Path(tempfile.mkdtemp(prefix="homegait-faults-"))
    click.echo(f"seed {seed}, {faults} faults; a run that fails leaves its logs and database in {keep_in}")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for a background job
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # ends the servers too
    result = asyncio.run(suite.run(plan, click.echo, keep_in))
    for kind, count in sorted(Counter(fault.inject.__name__ for fault in plan.faults).items()):
        click.echo(f"{count:4} {kind.replace('_', ' ')}")
    click.echo(f"{result}\n{(time.monotonic() - start_s) / 60:.1f} minutes")
    if result.problems:
        raise SystemExit(1)
    keep_in.rmdir()


main(prog_name="./run faults")
