"""Putting firmware on a real board."""

from os import PathLike

from pidrig.errors import InputError, suggest
from pidrig.targets.ports import VIRTUAL_PORTS, find_board
from pidrig.targets.serial_port import open_port
from pidrig.toolchain.firmware import BOARDS, upload


def flash(
    port: str = "auto", *, project: str | PathLike[str] | None = None, board: str = "uno"
) -> str:
    """Build and upload the rig's firmware for an uno, nano or mega, or a project of yours.

    Returns the board's port.
    """
    if port in VIRTUAL_PORTS:
        raise InputError(f"{port} always runs the current firmware. Name a real board's port.")
    if "://" in port:
        raise InputError(f"Cannot upload through {port}. Flash the board where it is plugged in.")
    if board not in BOARDS:
        raise InputError(f"There is no firmware for '{board}'. {suggest(board, BOARDS)}")
    port = find_board() if port == "auto" else port
    open_port(port).close()  # For a clear message if it is missing or busy.
    upload(port, project, board)
    return port
