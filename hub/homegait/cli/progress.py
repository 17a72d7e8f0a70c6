"""Progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LINE_EVERY_S = 5.0


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, float], None]]:
    """Gives a function of (done, total): a bar on a terminal, and a line now and then elsewhere."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    due_s = 0.0

    def report(done: float, total: float) -> None:
        nonlocal due_s
        if total > 0 and time.monotonic() >= due_s:
            due_s = time.monotonic() + LINE_EVERY_S
            print(f"{label}: {min(done / total, 1):.0%}", file=sys.stderr)

    yield report
