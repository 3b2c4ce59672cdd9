"""Tasks on all cores. Each has a fork of this process, with all that is loaded here."""

import os
import signal
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import TypeVar

from pidrig.errors import RigError

Value = TypeVar("Value")
Report = Callable[[float], None]
"""Takes the share of a task that is done."""
ENDING_S = 5.0


def _interrupt_once(number: int, frame: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def _work(task: Callable[[Report], object], line: Connection) -> None:
    # Only the parent hears the terminal, so that a task is told to stop just once.
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        signal.signal(signal.SIGTERM, _interrupt_once)
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        try:
            line.send((True, task(lambda share: line.send((False, share)))))
        except RigError as error:
            line.send((True, error))
        signal.signal(signal.SIGTERM, signal.SIG_IGN)


class _Forks:
    def __init__(self) -> None:
        self.running: dict[Connection, tuple[int, BaseProcess]] = {}

    def start(self, index: int, task: Callable[[Report], object]) -> None:
        context = get_context("fork")
        ours, theirs = context.Pipe(duplex=False)

        def work() -> None:
            for line in (ours, *self.running):  # So that it notices if this process is killed.
                line.close()
            _work(task, theirs)

        process = context.Process(target=work)
        # A signal now would leave a process that nobody knows of.
        usual = signal.pthread_sigmask(
            signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
        )
        try:
            with warnings.catch_warnings():
                # Of threads: a task takes no lock that a progress bar or a test runner may hold.
                warnings.simplefilter("ignore", DeprecationWarning)
                process.start()
            self.running[ours] = (index, process)
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)

    def collect(self, line: Connection) -> int | None:
        """Returns its exit status."""
        process = self.running[line][1]
        line.close()
        process.join(ENDING_S)
        if process.exitcode is None:
            process.kill()
            process.join()
        del self.running[line]
        return process.exitcode

    def end_all(self) -> None:
        for _, process in self.running.values():
            process.terminate()
        for line in list(self.running):
            self.collect(line)


def run_all(
    tasks: Sequence[Callable[[Report], Value]], progress: Callable[[list[float]], None]
) -> list[Value | RigError]:
    """Started in order. One that fails gives its error, and the others still finish."""
    waiting, forks = deque(enumerate(tasks)), _Forks()
    shares, values = [0.0] * len(tasks), dict[int, Value | RigError]()
    try:
        while waiting or forks.running:
            while waiting and len(forks.running) < len(os.sched_getaffinity(0)):
                forks.start(*waiting.popleft())
            for line in [one for one in wait(list(forks.running)) if isinstance(one, Connection)]:
                index = forks.running[line][0]
                try:
                    done, value = line.recv()
                except EOFError:
                    done, value = (
                        True,
                        RigError(f"Its process ended with status {forks.collect(line)}."),
                    )
                shares[index] = 1.0 if done else value
                if done:
                    values[index] = value
                    if line in forks.running:
                        forks.collect(line)
            progress(shares)
    finally:
        forks.end_all()
    return [values[index] for index in range(len(tasks))]
