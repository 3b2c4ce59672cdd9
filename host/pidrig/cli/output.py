"""What every command shares: errors as messages, JSON, and a progress bar."""

import json
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from pidrig.errors import InputError, RigError
from pidrig.signals import ending_signals

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
INTERRUPTED = 130
BAR_AFTER_S = 1.0


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


@contextmanager
def reporting(as_json: bool = False) -> Iterator[None]:
    """Turn an error that the user can cure into one message and its exit status."""
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)  # To end a run as Ctrl-C does.
    try:
        try:
            yield
        except MemoryError:
            raise InputError(
                "There is too little memory for this. Shorten the log or the run."
            ) from None
    except (RigError, KeyboardInterrupt) as error:
        message = str(error) or "Interrupted."
        status = error.exit_status if isinstance(error, RigError) else INTERRUPTED
        print(f"pidrig: {message}", file=sys.stderr)
        if as_json:
            print_json({"error": message, "exit_status": status})
        raise typer.Exit(status) from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on a terminal's standard error. It appears only once the work has taken a second."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label)
    due = time.monotonic() + BAR_AFTER_S

    def update(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            bar.update(task, completed=done, total=total)
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
