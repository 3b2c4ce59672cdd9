"""Declaring a sketch's functions ahead of their first use, as the Arduino IDE does.

The IDE puts every prototype before the first function, which fails for a type that the sketch
declares later. Here each goes just before its first use, and after the types that it names.
"""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise

from pidrig.toolchain.declarations import Declaration, Token, closing, declarations_in

_BEFORE_A_TYPE = {"const", "volatile", "struct", "class", "enum", "union", "typename"}


def add_prototypes(text: str, tabs: Collection[str]) -> str:
    """`text` is the preprocessed sketch, and `tabs` are its files as line markers name them."""
    items = declarations_in(text)
    own = [at for at, item in enumerate(items) if item.tokens[0].file in tabs]
    defined = [at for at in own if items[at].has_body and _is_plain_function(items[at])]
    if not defined:
        return text
    names = {items[at].name for at in defined}
    first_use: dict[str, int] = {}
    for at in sorted({*own, *range(defined[0], len(items))}):
        for name in _uses(items[at], names):
            first_use.setdefault(name, at)
    declared: dict[str, int] = {}
    for at, item in enumerate(items):
        for name in _introduced(item):
            declared.setdefault(name, at)

    edits: list[tuple[int, int, str]] = []
    for at in own:
        item = items[at]
        if item.name not in first_use or not _is_plain_function(item):
            continue
        needs = (declared.get(word, -1) + 1 for word in _needed(item))
        place = max([first_use[item.name], *(after for after in needs if after <= at)])
        if place < at:
            edits.append(_prototype(item, items[place].c_block or items[place].tokens[0]))
            # C++ allows a default only once, and the prototype now has it.
            edits += [(t.start, len(t.text), re.sub(".", " ", t.text)) for t in _defaults(item)]
    for start, length, new in sorted(edits, key=lambda edit: edit[:2])[::-1]:
        text = text[:start] + new + text[start + length :]
    return text


def _is_plain_function(item: Declaration) -> bool:
    """Not a method or an operator, nor a template with defaults, which cannot be repeated."""
    if item.name_at is None or item.name == "operator":
        return False
    before = ["", *(token.text for token in item.head[: item.name_at])]
    return before[-1] not in ("::", "~") and "=" not in before and "typedef" not in before


def _uses(item: Declaration, names: set[str]) -> Iterator[str]:
    for index, (before, token) in enumerate(pairwise(item.tokens), 1):
        if token.text in names and index != item.name_at and before.text not in (".", "->"):
            yield token.text


def _introduced(item: Declaration) -> Iterator[str]:
    """The words that a type's or a variable's declaration may bring into scope."""
    if item.has_body and item.name_at is not None:
        return
    is_enum = any(token.text == "enum" for token in item.head)
    depth = 0
    for token in item.tokens:
        depth += (token.text == "{") - (token.text == "}")
        if not depth or is_enum:
            yield token.text


def _defaults(item: Declaration) -> list[Token]:
    """The tokens of the default arguments, each from its `=`."""
    start = (item.name_at or 0) + 1
    found, inside, depth = [], False, 0
    for token in item.head[start + 1 : closing(item.head, start)]:
        depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        if not depth and token.text in ("=", ","):
            inside = token.text == "="
        if inside:
            found.append(token)
    return found


def _needed(item: Declaration) -> Iterator[str]:
    """The words of a signature, but for the names of the function and its parameters."""
    words = ["", *(token.text for token in item.head), ""]
    defaults = _defaults(item)
    for index, token in enumerate(item.head):
        before, after = words[index], words[index + 2]
        follows_type = before in ("*", "&", "&&", ">") or before.isidentifier()
        is_name = follows_type and before not in _BEFORE_A_TYPE and after in (",", ")", "=", "[")
        named = index == item.name_at or (is_name and token not in defaults)
        if token.text.isidentifier() and not named:
            yield token.text


def _prototype(item: Declaration, before: Token) -> tuple[int, int, str]:
    # `>` is one token at a time, for the sake of templates, so neighbours stay joined.
    signature = item.head[0].text + "".join(
        (" " if token.start > last.start + len(last.text) else "") + token.text
        for last, token in pairwise(item.head)
    )
    if item.name_at == 0:  # -fpermissive lets a definition leave out `int`.
        signature = f"int {signature}"
    declaration = f'extern "C" {{ {signature}; }}' if item.c_block else f"{signature};"
    origin = item.head[0]
    markers = f"\n# {origin.line} {origin.file}\n", f"\n# {before.line} {before.file}\n"
    return before.start, 0, declaration.join(markers)
