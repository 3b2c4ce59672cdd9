"""The signals that end a run in good order, as Ctrl-C does."""

import signal
from contextlib import suppress
from types import FrameType

_runs: set[int] = set()


def ending_signals() -> list[int]:
    """Ctrl-C, SIGTERM, and the terminal's hang-up, unless `nohup` has that ignored."""
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none.
    if hang_up and signal.getsignal(hang_up) != signal.SIG_IGN:
        numbers.append(hang_up)
    return numbers


def _interrupt(number: int, frame: FrameType | None) -> None:
    """As `default_int_handler`, but known to be ours when the time comes to remove it."""
    raise KeyboardInterrupt


def shield(run: object) -> None:
    """While any run is under way, a signal that would kill the process interrupts it instead.

    A program's own handlers stay. Only the main thread can set one, so elsewhere this does nothing.
    """
    _runs.add(id(run))
    with suppress(ValueError):
        for number in ending_signals():
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _interrupt)


def unshield(run: object) -> None:
    _runs.discard(id(run))
    with suppress(ValueError):
        for number in ending_signals():
            if not _runs and signal.getsignal(number) is _interrupt:
                signal.signal(number, signal.SIG_DFL)
