"""Reading a run folder, in chunks, whether or not its run came to an end."""

import json
import math
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pidrig.analysis.samples import Samples, Ticks
from pidrig.errors import InputError
from pidrig.runs.folder import COLUMNS, HEADER, JOURNAL, PLANT, PLANT_COLUMNS, SAMPLES, WATCH_FORMAT
from pidrig.runs.header import Command, Header
from pidrig.textfile import read_text, unicode_encoding

CHUNK_ROWS, WATCHED_CHUNK_ROWS = 100_000, 10_000
MAX_HEADER_BYTES = 2**30
MAX_PLANT_BYTES = 2**26
_SIGNALS = ("setpoint", "measurement", "output")


class StoredRun:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.header = _read_header(folder)
        self.commands = self.header.commands if self.header.end else self._journal_commands()

    @property
    def _always_numbers(self) -> list[str]:
        """A broken sensor can read NaN. A sketch's own loop can have any value, or none."""
        free = _SIGNALS if self.header.traits.passive else ("measurement",)
        return [name for name in COLUMNS if name not in free]

    def plant(self) -> Ticks:
        """Of a watched sketch. There is a limit to its rows, so it is read whole."""
        path = self.folder / PLANT
        text = read_text(path, "record of the plant", MAX_PLANT_BYTES)
        if not self.header.end:  # Its last line may be cut.
            text = text[: text.rfind("\n") + 1]
        try:
            frame = pd.read_csv(StringIO(text), usecols=PLANT_COLUMNS, dtype=float)
        except ValueError as error:
            raise InputError(f"{path} is damaged: {str(error).strip()}. Restore it.") from None
        plant = frame.drop(columns=list(_SIGNALS)).to_numpy()
        if not np.isfinite(plant).all() or not frame.t.is_monotonic_increasing:
            raise InputError(f"{path} is damaged: a time or a value is wrong. Restore it.")
        return Ticks(**{name: frame[name].to_numpy() for name in PLANT_COLUMNS})

    def _journal(self, kind: str) -> Iterator[Any]:
        path = self.folder / JOURNAL
        if not path.is_file():
            return
        with path.open("rb") as start:
            encoding = unicode_encoding(start.read(1024))
        with path.open(encoding=encoding, errors="replace") as file:
            for line in (line for line in file if f'"{kind}"' in line[:20]):
                try:
                    yield json.loads(line)[kind]
                except ValueError:
                    if line.endswith("\n"):  # Otherwise it was cut as the process died.
                        raise

    def _journal_commands(self) -> list[Command]:
        try:
            return [Command.model_validate(entry) for entry in self._journal("command")]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.folder / JOURNAL} is damaged. Restore it.") from None

    def snapshots(self) -> Iterator[tuple[int, bytes]]:
        """The board's state after some of the samples, in order. They only help after a gap."""
        try:
            for entry in self._journal("snapshot"):
                yield int(entry["n"]), bytes.fromhex(entry["state"])
        except (ValueError, KeyError, TypeError):
            return

    def samples(self) -> Iterator[Samples]:
        path = self.folder / SAMPLES
        try:
            yield from self._read_samples(path)
        except pd.errors.EmptyDataError:
            return
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (pd.errors.ParserError, UnicodeError) as error:
            raise InputError(f"{path} is damaged: {str(error).strip()}. Restore it.") from None

    def _read_samples(self, path: Path) -> Iterator[Samples]:
        with path.open("rb") as file:
            encoding = unicode_encoding(file.read(1024))
            file.seek(max(0, path.stat().st_size - 4))
            unterminated = not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
        last_n = -1
        with pd.read_csv(
            path,
            encoding=encoding,
            chunksize=WATCHED_CHUNK_ROWS if self.header.watched else CHUNK_ROWS,
            index_col=False,
            low_memory=False,
            keep_default_na=False,
            na_values=["", "nan"],
        ) as reader:
            frame = next(reader, None)
            while frame is not None:
                following = next(reader, None)
                frame = _numeric(path, frame, [*COLUMNS, *self.header.more_columns])
                if following is None and unterminated and len(frame):
                    # Only a run that has ended is known not to be cut inside its last number.
                    cut = not self.header.end or frame[self._always_numbers].iloc[-1].isna().any()
                    frame = frame.iloc[:-1] if cut else frame
                if len(frame):
                    self._check(path, frame, last_n)
                    last_n = int(frame["n"].iloc[-1])
                    yield Samples.from_frame(frame)
                frame = following

    def _check(self, path: Path, frame: pd.DataFrame, last_n: int) -> None:
        n = frame["n"].to_numpy(float)
        end = self.header.end
        most = math.inf if self.header.watched else self.header.planned
        taken = most if not end or end.taken is None else end.taken
        for wrong, problem in (
            (
                ~np.isfinite(frame[self._always_numbers].to_numpy(float)).all(axis=1),
                "a cell is not a finite number",
            ),
            ((np.diff(n, prepend=last_n) <= 0) | (n % 1 != 0), "n does not count upwards"),
            (n >= taken, f"the run took only {taken} samples"),
        ):
            if wrong.any():
                row = frame.index[int(wrong.argmax())] + 1
                raise InputError(f"{path}, row {row}: {problem}. Restore the file as it was saved.")


def _numeric(path: Path, frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    frame = frame.rename(columns=lambda name: str(name).strip().lower())
    missing = [name for name in names if list(frame.columns).count(name) != 1]
    if missing:
        raise InputError(
            f"{path} does not have the one column '{missing[0]}'. Its first line must name the "
            "columns, with commas between them. Restore the file as it was saved."
        )
    if list(frame.columns) == names and all(kind.kind in "if" for kind in frame.dtypes):
        return frame[frame.notna().any(axis=1)]
    columns = {name: pd.to_numeric(frame[name], errors="coerce") for name in names}
    # Text in place of a measurement is damage, not a reading: have the row refused.
    columns["n"] = columns["n"].mask(columns["measurement"].isna() & frame["measurement"].notna())
    return pd.DataFrame(columns)[frame.notna().any(axis=1)]


def _read_header(folder: Path) -> Header:
    path = folder / HEADER
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {HEADER}. Give a run's folder.")
    try:
        stored = json.loads(read_text(path, "run", MAX_HEADER_BYTES))
        if stored["format"] > WATCH_FORMAT:
            raise InputError(
                f"{path} has format {stored['format']}, and this pidrig reads up to "
                f"{WATCH_FORMAT}. Upgrade pidrig."
            )
        return Header.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        problem = f"{type(error).__name__}: {error}"
    raise InputError(f"{path} is damaged ({problem}). Restore it as it was saved.")
