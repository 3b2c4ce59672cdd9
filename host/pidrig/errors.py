"""The errors that a user can cure. Each message names the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class RigError(Exception):
    """The base of pidrig's errors."""

    exit_status = 1


class InputError(RigError):
    """A scenario, log, run folder or option is wrong."""

    exit_status = 2


class BoardError(RigError):
    """The board, its link or the toolchain is in trouble."""

    exit_status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the likely spelling of `word`, or else all the choices."""
    choices = {choice.lower(): choice for choice in known}
    close = get_close_matches(word.lower(), choices, n=1)
    if close:
        return f"Did you mean '{choices[close[0]]}'?"
    return f"Choose from: {', '.join(choices.values())}."
