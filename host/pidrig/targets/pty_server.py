"""The virtual Uno on a pty, paced to the wall clock, so that any serial program can use it."""

import ctypes
import fcntl
import os
import select
import struct
import termios
import time
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress

from pidrig.errors import BoardError
from pidrig.targets.virtual import VirtualBoard

SLICE_S = 0.001
# If the simulator falls further behind than this, that time is given up rather than raced through.
MAX_BACKLOG_S = 0.05

_IN_OPEN, _IN_CLOSE = 0x20, 0x18
_INOTIFY_EVENT = struct.Struct("iIII")
# Linux's termios2, which holds any baud rate as a number: its last field is the output speed.
_TCGETS2 = 0x802C542A
_TERMIOS2 = struct.Struct("40xI")


def serve(board: VirtualBoard, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the port's name once it can be opened."""
    with ExitStack() as stack:
        # The slave stays open here, so that the port keeps its settings between users.
        master, slave = os.openpty()
        stack.callback(os.close, master)
        stack.callback(os.close, slave)
        tty.setraw(slave)
        os.set_blocking(master, False)
        watch = _watch_opens(os.ttyname(slave))
        stack.callback(os.close, watch)
        announce(os.ttyname(slave))
        _relay(board, master, slave, watch)


def _watch_opens(path: str) -> int:
    libc = ctypes.CDLL(None, use_errno=True)
    watch: int = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    if watch < 0 or libc.inotify_add_watch(watch, os.fsencode(path), _IN_OPEN | _IN_CLOSE) < 0:
        reason = os.strerror(ctypes.get_errno())
        raise BoardError(f"Cannot watch {path}: {reason}. Raise fs.inotify.max_user_instances.")
    return watch


def _relay(board: VirtualBoard, master: int, slave: int, watch: int) -> None:
    users = baud = 0

    def wall() -> float:
        """In the board's seconds."""
        return time.monotonic() * (1 + board.clock_ppm / 1e6)

    wall_ahead = wall() - board.now()
    while True:
        backlog = wall() - wall_ahead - board.now()
        ready, _, _ = select.select([master, watch], [], [], max(0.0, SLICE_S - backlog))
        if watch in ready:
            for _, event, _, _ in _INOTIFY_EVENT.iter_unpack(os.read(watch, 4096)):
                # A pty has no DTR. A real port raises it, and so resets an Uno, on the first open.
                if event & _IN_OPEN and not users:
                    board.press_reset()
                users = max(0, users + (1 if event & _IN_OPEN else -1))
                if not users:  # A real port forgets its last user's lock and unread bytes.
                    fcntl.ioctl(slave, termios.TIOCNXCL)
                    termios.tcflush(slave, termios.TCIFLUSH)
        (speed,) = _TERMIOS2.unpack(fcntl.ioctl(slave, _TCGETS2, bytes(_TERMIOS2.size)))
        if speed and speed != baud:
            board.set_baud(baud := speed)
        if master in ready:
            with suppress(BlockingIOError):
                board.write(os.read(master, 256))
        backlog = wall() - wall_ahead - board.now()
        wall_ahead += max(0.0, backlog - MAX_BACKLOG_S)
        data = board.read(min(max(backlog, 0.0), SLICE_S))
        if data and users:
            with suppress(BlockingIOError):  # Nobody reads: a real adapter drops them too.
                os.write(master, data)
