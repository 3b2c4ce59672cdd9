"""Splitting preprocessed C++ into its top-level declarations.

The preprocessor has dealt with comments, #if and macros, so brackets are enough to go by.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

_TOKEN = re.compile(
    r"""^\#\ (?P<line>\d+)\ (?P<file>"(?:\\.|[^"\\])*").*\n | ^\#.*\n | \n
    | (?P<token>(?:u8|[uUL])?R"(?P<fence>[^(\s]*)\((?s:.*?)\)(?P=fence)"
        | (?:u8|[uUL])?(?:"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')
        | \.?\d(?:[eEpP][-+]|[\w.])* | [\w$]+ | :: | -> | \.\.\. | <<=? | [-+*/%^&|=!]= | && | \|\|
        | \+\+ | -- | \S)""",
    re.VERBOSE | re.MULTILINE | re.ASCII,
)
_NOT_CALLS = {"__attribute__", "decltype", "alignas", "typeof", "__typeof__", "static_assert"}
_TYPES = {"void", "bool", "char", "short", "int", "long", "float", "double", "signed", "unsigned"}


class Token(NamedTuple):
    text: str
    start: int
    file: str  # As in a line marker: quoted and escaped.
    line: int


@dataclass(frozen=True)
class Declaration:
    tokens: list[Token]
    head: list[Token]  # Up to the first brace or the semicolon.
    name_at: int | None  # The index of the function's name, if it reads like a function.
    has_body: bool
    c_block: Token | None  # The start of the `extern "C" {` around it.

    @property
    def name(self) -> str:
        return "" if self.name_at is None else self.head[self.name_at].text


def _tokens(text: str) -> Iterator[Token]:
    file, line = "", 1
    for match in _TOKEN.finditer(text):
        if match["file"]:
            file, line = match["file"], int(match["line"])
            continue
        if match["token"]:
            yield Token(match["token"], match.start(), file, line)
        line += match[0].count("\n")


def closing(tokens: Sequence[Token], start: int) -> int:
    """The index of the bracket that closes the one at `start`, or else the last index."""
    opener, depth = tokens[start].text, 0
    closer = {"(": ")", "{": "}", "[": "]", "<": ">"}[opener]
    for index in range(start, len(tokens)):
        depth += (tokens[index].text == opener) - (tokens[index].text == closer)
        if not depth:
            return index
    return len(tokens) - 1


def _function_name(head: list[Token]) -> int | None:
    index = 0
    while index < len(head) - 1:
        word, following = head[index].text, head[index + 1].text
        if word == "=":
            return None
        if word == "operator":
            return index
        if (word in _NOT_CALLS and following == "(") or following in ("<", "["):
            index = closing(head, index + 1)
        elif following == "(" and word.isidentifier() and word not in _TYPES:
            return index
        index += 1
    return None


def declarations_in(text: str) -> list[Declaration]:
    tokens = list(_tokens(text))
    found: list[Declaration] = []
    blocks: list[Token] = []
    head: list[Token] | None = None
    start = index = 0
    while index < len(tokens):
        word = tokens[index].text
        if word == "(":
            index = closing(tokens, index)
        elif word == "}":
            blocks, start, head = blocks[:-1], index + 1, None
        elif word == "{" and index == start + 2 and tokens[start + 1].text == '"C"':
            blocks.append(tokens[start])
            start = index + 1
        elif word in ("{", ";"):
            head = tokens[start:index] if head is None else head
            name_at, ends = _function_name(head), word == ";"
            if word == "{":
                index = closing(tokens, index)
                # A constructor's `: a{1}, b{2} {` goes on after a brace.
                goes_on = index + 1 < len(tokens) and tokens[index + 1].text in ("{", ",")
                is_scope = any(token.text == "namespace" for token in head[:2])
                ends = is_scope or (name_at is not None and not goes_on)
            if ends:
                block = blocks[0] if blocks else None
                found.append(
                    Declaration(tokens[start : index + 1], head, name_at, word == "{", block)
                )
                start, head = index + 1, None
        index += 1
    return found
