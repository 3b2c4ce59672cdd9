"""What link-time optimisation drops from the debug information, read from the sources instead.

They may have changed since the build, or be gone. So a caller checks a fact against the sizes in
the ELF file, or only words a message with it.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pidrig.errors import InputError
from pidrig.toolchain.layout import KINDS, Kind
from pidrig.toolchain.sketch import code_of

_NUMBERS = {
    "f32": "float|double",
    "u8": "bool|boolean|byte|unsigned char",
    "i8": "(signed )?char",
    "i16": "int|short( int)?",
    "u16": "word|size_t|unsigned( short)?( int)?",
    "i32": "long( int)?",
    "u32": "unsigned long( int)?",
    "i64": "long long",
    "u64": "unsigned long long",
}
# A directive, a mark that ends a declaration, or a row of words with any comma before it.
_TOKEN = re.compile(
    r"#[^\n]*+|[;(){}]|(?P<comma>,[\s*&]*+)?"
    r"\b(?!return\b|else\b)(?P<words>\w++(?:(?:[\s*&]++|::)\w++)*+)\s*+"
)
_STOP = re.compile("[;{]")
_LONGEST_TYPE = 16
"""In words."""


@dataclass(frozen=True)
class _Declaration:
    words: list[str]
    """Those of its type, with `static` and the like. A #define has none."""
    at: int
    local: bool


def _declarations(code: str, name: str) -> Iterator[_Declaration]:
    """In one pass, so that no text takes longer than its length warrants."""
    shared: list[str] = []  # The type of a declaration's first variable, for those after a comma.
    previous, stop = "", -1
    nested = [False]  # For each open bracket, whether what it holds is local.
    for token in _TOKEN.finditer(code):
        text, end = token[0], token.end()
        if token["words"]:
            *words, last = re.findall(r"[\w:]++|\*", token["words"])[-_LONGEST_TYPE:]
            shared = shared or [one for one in words if one != "*"]
            if not words and shared and token["comma"]:
                words = [*shared, *"*" * ("*" in token["comma"])]
            if words and last == name and code.startswith(tuple(";,=[{()"), end):
                if stop < end:
                    stop = found.start() if (found := _STOP.search(code, end)) else len(code)
                if code[end] != "(" or not code.startswith("{", stop):  # Or it is a function.
                    yield _Declaration(words, token.end("words"), nested[-1])
        else:
            shared = []
            if re.match(rf"#[ \t]*+define[ \t]++{re.escape(name)}\b", text):
                yield _Declaration([], token.start(), nested[-1])
            elif text in "({":
                nested.append(nested[-1] or "namespace" not in previous.split())
            elif text in ")}" and len(nested) > 1:
                nested.pop()
        previous = text


def kind_named(words: str) -> Kind | None:
    if fixed := re.fullmatch(r"(u?)int(\d+)_t", words):
        return KINDS.get((fixed[1] or "i") + fixed[2])
    return next(
        (KINDS[kind] for kind, names in _NUMBERS.items() if re.fullmatch(names, words)), None
    )


class Sources:
    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def _code(self, file: str) -> str:
        if file not in self._texts:
            try:
                self._texts[file] = code_of(Path(file)) if Path(file).is_file() else ""
            except (InputError, OSError, ValueError):
                self._texts[file] = ""
        return self._texts[file]

    def bases(self, file: str, name: str) -> list[str]:
        pattern = rf"\b(?:class|struct)\s+{re.escape(name)}\b(?:\s++final)?\s*+:([^;{{]++)(\{{?)"
        clause = next((one for one, opens in re.findall(pattern, self._code(file)) if opens), "")
        plain = re.sub(r"<[^:]*+", lambda found: found[0].rpartition(">")[2], clause)
        return re.findall(r"\b(\w++)\s*+(?:,|$)", plain)

    def static(self, files: Iterable[str], expression: str) -> tuple[str, str, int] | None:
        """The type, file and line of a function's static, such as `loop::last`."""
        function, name = ["", *expression.split("::")][-2:]
        call = re.compile(rf"\b{re.escape(function)}\s*+\(")
        for file in files:
            code = self._code(file)
            heads = (one for one in re.finditer(r"[^;{]++(\{?)", code) if one[1])
            body = next((one.end() for one in heads if call.search(one[0])), len(code))
            for one in _declarations(code, name):
                if one.at > body and "static" in one.words:
                    words = (x for x in one.words if x not in ("static", "volatile", "const"))
                    return " ".join(words), file, code.count("\n", 0, one.at) + 1
        return None

    def words(self, files: Iterable[str]) -> set[str]:
        """Those that are given a value somewhere, as a variable is."""
        return {word for f in files for word in re.findall(r"\b([A-Za-z_]\w*)\s*=", self._code(f))}

    def why_absent(self, files: Iterable[str], name: str, *, in_braces: bool = True) -> str:
        """Cause and cure for a name that the sources have and RAM does not, or else nothing.

        What is declared in braces is taken for a local, so a member's name must leave that out.
        """
        word = name.rpartition("::")[2]
        found = [(file, one) for file in files for one in _declarations(self._code(file), word)]
        found = [(file, one) for file, one in found if in_braces or not one.local]
        if not found:
            return ""
        file, first = min(found, key=lambda one: one[1].local)
        line = self._code(file).count("\n", 0, first.at) + 1
        said, words = f"'{name}' ({Path(file).name} line {line})", first.words
        if not words:
            return f"{said} is a #define, which has no place in memory. Name a variable."
        if {"const", "constexpr"} & set(words):
            return f"{said} is a constant, which has no place in RAM. Name a variable."
        if first.local and "static" not in words:
            return (
                f"{said} is a local variable, which exists only while its function runs. "
                "Name a global, or declare this one `static volatile`."
            )
        return (
            f"{said} was optimised away, as it never changes or is never read. "
            "Declare it `volatile`, or make it a global that is not `static`."
        )
