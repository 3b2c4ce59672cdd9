"""The process of a virtual board. It ends when its input does, so it never outlives this one."""

import os
import signal
import socket
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO


class BoardProcess(ABC):
    input: IO[bytes]
    output: IO[bytes]
    errors: IO[bytes]

    @abstractmethod
    def end(self) -> None:
        """Kill it, and wait until it is gone."""

    def last_words(self) -> str:
        """After its output has ended: the rest of a sentence that says that it stopped."""
        self.errors.seek(0)
        return f". {self.errors.read().decode(errors='replace').strip()[-2000:]}"


def _close(*files: IO[bytes]) -> None:
    for file in files:
        with suppress(OSError):
            file.close()


class StartedProcess(BoardProcess):
    def __init__(self, command: Sequence[str | Path]) -> None:
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115
        # In a session of its own it does not get the terminal's Ctrl-C, and can still be told to
        # stop its run.
        self._child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            start_new_session=True,
        )
        assert self._child.stdin
        assert self._child.stdout
        self.input, self.output = self._child.stdin, self._child.stdout

    def end(self) -> None:
        self._child.kill()
        self._child.wait()
        _close(self.input, self.output, self.errors)

    def last_words(self) -> str:
        return f" with status {self._child.wait()}{super().last_words()}"


class CopiedProcess(BoardProcess):
    """A fork of another board's process, on a socket."""

    def __init__(self, original: BoardProcess, fork: Callable[[bytes], int]) -> None:
        """`fork` has the original connect to an address, and returns the copy's process number."""
        with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
            # An address has room for 107 bytes. By way of /proc, any folder fits.
            handle = os.open(folder, os.O_RDONLY)
            try:
                address = f"/proc/{os.getpid()}/fd/{handle}/board"
                listener.bind(address)
                listener.listen()
                self._number = fork(address.encode())
            finally:
                os.close(handle)
            with listener.accept()[0] as line:
                self.input, self.output = line.makefile("wb"), line.makefile("rb")
        self.errors, self._gone = original.errors, False

    def end(self) -> None:
        if not (self._gone or self.output.closed):
            with suppress(OSError):
                os.kill(self._number, signal.SIGKILL)
                self.output.read()
        _close(self.input, self.output)

    def last_words(self) -> str:
        self._gone = True
        return super().last_words()
