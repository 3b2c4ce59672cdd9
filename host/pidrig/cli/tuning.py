"""The commands that find gains."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
