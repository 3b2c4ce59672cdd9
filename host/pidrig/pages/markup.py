"""HTML in which text stays text: only what `tag` has made is left unescaped."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from pathlib import Path

STATIC = Path(__file__).parent / "static"
SIGNATURE = '<!doctype html>\n<html lang="en"><meta name="generator" content="pidrig">'


class Html(str):
    """Markup, as against text."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *children: str, kind: str = "") -> Html:
    """`kind` is the element's class."""
    attribute = f' class="{escape(kind)}"' if kind else ""
    return Html(f"<{name}{attribute}>{join(children)}</{name}>")


def section(title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children)


def note(text: str) -> Html:
    return tag("p", text, kind="note")


def columns(*children: str) -> Html:
    """Side by side where there is room."""
    return tag("div", *(tag("div", child) for child in children if child), kind="columns")


def facts(rows: Iterable[tuple[str, str]]) -> Html:
    return tag("dl", *(join([tag("dt", label), tag("dd", text)]) for label, text in rows))


def tiles(rows: Iterable[tuple[str, str]]) -> Html:
    cells = (tag("div", tag("b", text), tag("span", label)) for label, text in rows)
    return tag("div", *cells, kind="tiles")


def table(head: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Html:
    lines = [tag("tr", *(tag("th", cell) for cell in head))]
    lines += [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("div", tag("table", *lines, kind=kind), kind="scroll")


def banner(word: str, mood: str, title: str, *lines: str, warnings: Sequence[str] = ()) -> Html:
    """The head of a page. `mood` is a verdict, for its colour, or empty."""
    heading = tag("h1", tag("span", word, kind="badge"), " ", title)
    warned = (tag("p", tag("b", "Warning: "), warning) for warning in warnings)
    return tag("header", heading, *(tag("p", line) for line in lines), *warned, kind=mood)


def number(value: float | None, unit: str = "", digits: int = 4, absent: str = "none") -> str:
    """At least `digits` significant digits, and all those before the point."""
    if value is None:
        return absent
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


@cache
def static(*names: str) -> str:
    return "\n".join((STATIC / name).read_text("utf-8") for name in names)


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def document(title: str, body: Html, live: bool = False) -> str:
    """A whole page. Its policy runs no script but its own, and lets only the live page fetch."""
    style = static("common.css", "live.css" if live else "page.css")
    own = ("trend.js", "live.js") if live else ("page.js",)
    script = static("axes.js", "lines.js", "chart.js", *own)
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    ) + "; connect-src 'self'" * live
    return (
        f'{SIGNATURE}<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">{tag("title", title)}\n<style>{style}</style>\n'
        f"<body>{body}\n<script>{script}</script></body></html>\n"
    )
