"""A page with charts, and how it gets into a file. static/chart.js draws them."""

import base64
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pidrig.errors import InputError
from pidrig.pages.markup import SIGNATURE, Html, document, join, tag

TIME = "Time (s)"


@dataclass(frozen=True)
class Line:
    name: str
    x: ArrayLike
    """Rising."""
    y: ArrayLike
    """NaN breaks the line."""
    colour: int | str
    """A number in the palette, or the name of one of the style sheet's colours."""
    style: Literal["line", "held", "dashed", "dots", "bars"] = "line"
    listed: bool = True
    """Whether the legend has it. If not, it goes on and off with the line of the same name."""
    off: bool = False
    """Hidden until it is pressed in the legend."""


@dataclass(frozen=True)
class Mark:
    x: float
    kind: Literal["command", "plant", "trip", "mismatch", "gap", "limit"]
    text: str
    until: float | None = None


def encode(values: ArrayLike, wide: bool) -> str:
    """As `decode` in static/chart.js takes it. Times are wide; the board's signals are float32."""
    with np.errstate(over="ignore"):
        data = np.asarray(values, "<f8" if wide else "<f4").tobytes()
    return ("d" if wide else "f") + base64.b64encode(data).decode()


class Page:
    def __init__(self) -> None:
        self._arrays: dict[str, int] = {}
        self._charts: list[dict[str, Any]] = []
        self._marks: dict[str, Sequence[Mark]] = {}

    def _array(self, values: ArrayLike, wide: bool) -> int:
        return self._arrays.setdefault(encode(values, wide), len(self._arrays))

    def axis(self, name: str, marks: Sequence[Mark] = ()) -> Html:
        """The zoom buttons of an axis that several charts share, with its marks."""
        self._marks[name] = marks
        return Html(f'<div class="zoom" data-axis="{name}"></div>')

    def chart(
        self, title: str, lines: Sequence[Line], axis: str, x_label: str = TIME, **options: Any
    ) -> Html:
        """`title` names the y axis and its unit. `Chart` in static/chart.js has the options."""
        drawn = [
            {**vars(line), "x": self._array(line.x, True), "y": self._array(line.y, False)}
            for line in lines
        ]
        spec = {"title": title, "xLabel": x_label, "axis": axis, "lines": drawn}
        self._charts.append(spec | options)
        return Html(f'<figure data-chart="{len(self._charts) - 1}"></figure>')

    def mark(self, axis: str, marks: Sequence[Mark]) -> None:
        """For an axis without buttons."""
        self._marks[axis] = marks

    def render(self, title: str, *parts: str) -> str:
        marks = {axis: [vars(mark) for mark in marks] for axis, marks in self._marks.items()}
        data = json.dumps({"arrays": [*self._arrays], "charts": self._charts, "marks": marks})
        data = data.replace("<", "\\u003c")
        script = Html(f'<script type="application/json" id="data">{data}</script>')
        return document(title, join([tag("main", *parts), script]))


def refresh(path: Path, page: str) -> None:
    """Write a page that is made wholly from its folder. Only such a page is replaced."""
    with suppress(FileNotFoundError), path.open("rb") as old:
        if not SIGNATURE.encode().startswith(old.read(len(SIGNATURE))):
            raise FileExistsError(0, "a file of that name is there, and is not pidrig's")
    fresh = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        fresh.write_bytes(page.encode(errors="replace"))
        fresh.replace(path)
    finally:
        with suppress(OSError):
            fresh.unlink()


def check_new(path: Path | None) -> None:
    if path and os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten. Give the page another name.")


def write_new(path: Path | None, stem: Path, page: str) -> Path:
    """Write to `path`, or else to the first free one of stem.html, stem-2.html and so on."""
    check_new(path)
    names = (Path(f"{stem}-{n}.html" if n > 1 else f"{stem}.html") for n in count(1))
    path = path or next(name for name in names if not os.path.lexists(name))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(page.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another place.") from None
    return path
