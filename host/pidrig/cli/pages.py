"""The commands that show runs in a browser."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
