"""The errors that a user can cure. Each message names the cause and the cure."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

# What a terminal obeys, what breaks or turns round a line, and what cannot be encoded.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_WORD = 200
_MOST_CHOICES = 60


def printable(text: str, keep: str = "") -> str:
    """With each control character that is not in `keep` spelt out, as `\\x1b` is."""
    return _CONTROL.sub(lambda c: c[0] if c[0] in keep else ascii(c[0])[1:-1], text)


class RigError(Exception):
    """The base of pidrig's errors."""

    exit_status = 1

    def __str__(self) -> str:
        """A message quotes files, and goes to a terminal."""
        return printable(super().__str__().replace("\r\n", "\n"), keep="\n\t")


class InputError(RigError):
    """A scenario, log, run folder or option is wrong."""

    exit_status = 2


class BoardError(RigError):
    """The board, its link or the toolchain is in trouble."""

    exit_status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the likely spelling of `word`, or else all the choices."""
    choices = {choice.lower(): choice for choice in known}
    close = get_close_matches(word[:_LONGEST_WORD].lower(), choices, n=1)
    if close:
        return f"Did you mean '{choices[close[0]]}'?"
    more = ", …" if len(choices) > _MOST_CHOICES else "."
    return f"Choose from: {', '.join([*choices.values()][:_MOST_CHOICES])}{more}"
