"""Writing a run folder as the run goes. docs/runs.md has the format."""

import codecs
import json
import re
import shutil
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from pidrig.errors import InputError

RUN_FORMAT, WATCH_FORMAT = 1, 2
HEADER, SAMPLES, JOURNAL, LINK = "run.json", "samples.csv", "journal.jsonl", "link.bin"
TEXT = "board.log"
COLUMNS = (
    *("n", "t", "setpoint", "measurement", "output", "settled", "trip"),
    *("compute_us", "latency_us", "skipped"),
)
PLANT = "plant.csv"
PLANT_COLUMNS = (
    *("t", "setpoint", "measurement", "output"),
    *("actual", "drive", "meant", "share", "active"),
)
TRUTH = ("actual", "drive")
TERMS = ("p", "i", "d")
LINK_RECORD = struct.Struct("<BdI")
FLUSH_EVERY_S = 0.25


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the run to {path}: {error.strerror}. Make room, or give another --out."
        ) from None


def _taken(path: Path) -> InputError:
    return InputError(f"{path} is in use, and a run is never overwritten. Give another --out.")


def check_free(path: Path) -> None:
    with _writing(path):
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise _taken(path)


def new_folder(name: str) -> Path:
    """A new folder under ./runs, named for the time and the scenario."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "run"
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{slug}"
    paths = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    with _writing(Path("runs")):
        Path("runs").mkdir(exist_ok=True)
        while True:
            try:
                (path := next(paths)).mkdir()
            except FileExistsError:
                continue
            return path


def make_folder(out: Path | None, name: str) -> Path:
    """For several runs: the one that was asked for, or a new one."""
    if not out:
        return new_folder(name)
    check_free(out)
    with _writing(out):
        out.mkdir(parents=True, exist_ok=True)
    return out


class RunWriter:
    """Whenever the process dies, the folder reads as a run that has not ended.

    So it does after a failed write, which is the last. Only `flush_if_due`, `flush` and `close`
    raise that failure: the other methods are called on STOP's way to the board.
    """

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        check_free(path)
        self.path = path
        # Noise may pass for text, and a character may come in two parts.
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        self.header = {"format": RUN_FORMAT, **header, "end": None, "commands": []}
        self._lines: list[str] = [",".join([*COLUMNS, *header["more_columns"]]) + "\n"]
        self._format = "%d,%r,%r,%r,%r,%d,%d,%r,%r,%d" + ",%r" * len(header["more_columns"]) + "\n"
        self._ticks: list[str] = []
        self._flushed_at = 0.0
        self._failure: OSError | None = None
        with _writing(path), ExitStack() as files:
            path.mkdir(parents=True, exist_ok=True)
            try:
                self._samples = files.enter_context((path / SAMPLES).open("xb", buffering=0))
            except FileExistsError:
                raise _taken(path) from None
            self._journal = files.enter_context((path / JOURNAL).open("x", encoding="utf-8"))
            if self.header["format"] == WATCH_FORMAT:
                self._ticks.append(",".join(PLANT_COLUMNS) + "\n")
                self._extra = files.enter_context((path / PLANT).open("xb"))
            else:
                self._extra = files.enter_context((path / LINK).open("xb"))
            self._write_header()
            self.flush()
            self._files = files.pop_all()

    def go_on_from(self, other: Path) -> None:
        """Start with all that a watched run in that folder has flushed, in place of nothing."""
        with _writing(self.path):
            for name, file in ((SAMPLES, self._samples), (PLANT, self._extra)):
                with (other / name).open("rb") as rows:
                    rows.readline()
                    shutil.copyfileobj(rows, file)
            if (other / TEXT).exists():
                shutil.copyfile(other / TEXT, self.path / TEXT)

    def add_sample(self, *values: float) -> None:
        self._lines.append(self._format % values)

    def add_tick(self, *values: float) -> None:
        self._ticks.append(",".join(map(repr, values)) + "\n")

    def add_command(self, command: dict[str, Any]) -> None:
        self.header["commands"].append(command)
        self._note({"command": command})

    def add_snapshot(self, n: int, state: bytes) -> None:
        self._note({"snapshot": {"n": n, "state": state.hex()}})

    def add_bytes(self, sent: bool, time: float, data: bytes) -> None:
        self._attempt(self._extra.write, LINK_RECORD.pack(sent, time, len(data)) + data)
        self._attempt(self._store_if_due)  # Samples go on coming while a request is retried.

    def add_text(self, text: bytes) -> None:
        self._attempt(self._append_text, text)

    def _append_text(self, text: bytes) -> None:
        with (self.path / TEXT).open("ab") as file:
            file.write(self._decode(text).encode())

    def _note(self, entry: dict[str, Any]) -> None:
        self._attempt(self._journal.write, json.dumps(entry) + "\n")

    def _attempt(self, write: Callable[..., object], *data: object) -> None:
        if not self._failure:
            try:
                write(*data)
            except OSError as error:
                self._failure = error

    def _raise_failure(self) -> None:
        if self._failure:
            with _writing(self.path):
                raise self._failure

    def flush_if_due(self) -> None:
        self._attempt(self._store_if_due)
        self._raise_failure()

    def flush(self) -> None:
        self._attempt(self._store)
        self._raise_failure()

    def _store_if_due(self) -> None:
        if time.monotonic() - self._flushed_at > FLUSH_EVERY_S:
            self._store()

    def _store(self) -> None:
        """The journal goes first, so that no stored sample lacks the commands before it."""
        self._flushed_at = time.monotonic()
        self._journal.flush()
        data, self._lines = "".join(self._lines).encode(), []
        while data:
            data = data[self._samples.write(data) :]
        ticks, self._ticks = "".join(self._ticks).encode(), []
        self._extra.write(ticks)
        self._extra.flush()

    def _write_header(self) -> None:
        fresh = self.path / f"{HEADER}.new"
        fresh.write_text(json.dumps(self.header, indent=1) + "\n", "utf-8")
        fresh.replace(self.path / HEADER)

    def close(self, end: dict[str, Any]) -> None:
        with _writing(self.path), self._files:
            self.flush()
            self.header["end"] = end
            self._write_header()
