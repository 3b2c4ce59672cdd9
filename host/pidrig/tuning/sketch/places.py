"""Where a sketch keeps its gains: in which variables, and in which numbers of its source."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pidrig.analysis.samples import Samples
from pidrig.errors import InputError
from pidrig.scenario.sketch import MAX_SIGNALS
from pidrig.sources.sampling import Sampling, signal_name
from pidrig.toolchain.elf import Symbols, Variable
from pidrig.toolchain.literals import Literal, Piece, Source
from pidrig.tuning.sketch.law import Triple
from pidrig.tuning.sketch.subject import Subject

KEYS = Triple._fields
MOST_SETS = 8
# Each is for a name's words, in lower case with spaces between.
_SPELLINGS = {
    "kp": (r"\bk ?[pc]\b", r"\b(p|prop\w*) gain\b|\bgain p\b", r"^(pid )?p$"),
    "ki": (r"\bk ?i\b", r"\b(i|int\w*) gain\b|\bgain i\b", r"\bt ?[in]\b", r"^(pid )?i$"),
    "kd": (r"\bk ?d\b", r"\b(d|der\w*) gain\b|\bgain d\b", r"\bt ?[dv]\b", r"^(pid )?d$"),
}
_NO_GAIN = re.compile(r"\b(addr\w*|pin|min|max|step|term|eeprom|last|prev\w*|old)\b")


def _words(name: str) -> str:
    own = re.split(r"\.|::", name)[-1]
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", own)).lower()


def is_a_time(name: str) -> bool:
    """Whether it is spelt as an integral time."""
    return bool(re.search(r"\bt ?[in]\b|\btime\b", _words(name)))


def _rank(key: str, name: str) -> int | None:
    """How plainly a name is that gain's: 0 is best. A single small letter is rather a counter."""
    if _NO_GAIN.search(words := _words(name)) or re.match("_|[a-z]$", name):
        return None
    return next((n for n, one in enumerate(_SPELLINGS[key]) if re.search(one, words)), None)


@dataclass(frozen=True)
class Place:
    """Of one gain. A PID object may be given it from several."""

    names: list[str] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    literals: list[Literal] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    """Those that a PID object had in the run."""
    has_others: bool = False
    """The source also gives own code's variable other numbers."""

    @property
    def whole(self) -> bool:
        kinds = [one.kind != "f32" for one in self.variables]
        return any(kinds or [one.whole for one in self.literals])


class Places:
    """What may be the gains, before a run. That run records `signals`, and so tells which are."""

    def __init__(self, subject: Subject) -> None:
        first = subject.inspect()
        assert first.symbols
        self.source, self._sketch = Source(first.symbols.sketch_files()), first.scenario.sketch
        self._arguments = self._find_arguments(first)
        likely = {key: self._likely_names(key, first.symbols, bool(first.pid)) for key in KEYS}
        self.sampling = subject.inspect([name for names in likely.values() for name in names])
        self._names = {key: self._best_names(key, likely[key]) for key in KEYS}
        self._variables = {
            key: [one for name in self._names[key] if (one := self._variable(name))] for key in KEYS
        }
        pid = self.sampling.pid
        self.members = pid.gain_members() if pid and not pid.instance.indirect else []
        """A PID object's, unless it is made with `new`."""
        names = [one.name for some in self._variables.values() for one in some]
        self.signals = [*{signal_name(one): one for one in self.members[:1] + names}.values()]
        del self.signals[MAX_SIGNALS:]

    def _find_arguments(self, sampling: Sampling) -> dict[str, list[Piece]]:
        """What a PID object's constructor and its SetTunings() are given."""
        if not sampling.pid:
            return {key: [] for key in KEYS}
        name = re.findall(r"[A-Za-z_]\w*", sampling.pid.instance.name)[-1]
        made = self.source.calls(rf"\b{name}(?:\s*=\s*(?:new\s+)?PID)?")
        tuned = self.source.calls(rf"\b{name}\s*(?:\.|->)\s*SetTunings")
        given = [one[3:] for one in made if len(one) > 6] + [one for one in tuned if len(one) > 2]
        return {key: [one[index] for one in given] for index, key in enumerate(KEYS)}

    def _likely_names(self, key: str, symbols: Symbols, has_pid: bool) -> list[str]:
        if named := getattr(self._sketch, key):
            return [named]
        if has_pid:
            texts = ("".join(piece.text.split()) for piece in self._arguments[key])
            return [*dict.fromkeys(text for text in texts if re.match("[A-Za-z_]", text))]
        members = (one.name for one in symbols.variables() if re.search(r"\.|::", one.name))
        names = dict.fromkeys([*self.source.names(), *members])
        return [name for name in names if _rank(key, name) is not None]

    def _variable(self, name: str) -> Variable | None:
        assert self.sampling.symbols
        try:
            return self.sampling.symbols.variable(name)
        except InputError as error:
            key = next((key for key in KEYS if getattr(self._sketch, key) == name), None)
            if key and not any(self.source.given_to(name)):
                raise InputError(f"[sketch] {key}: {error}") from None
            return None

    def _best_names(self, key: str, names: list[str]) -> list[str]:
        """The plainest that have a value. Members of the object that has the output come first,
        and other objects' members last, as those may be copies that a library has made."""
        if self.sampling.pid or getattr(self._sketch, key):
            return names
        owner = (self._sketch.output or "").rpartition(".")[0]
        variables = [name for name in names if self._variable(name)]
        members = {name.rpartition(".")[2] for name in variables if "." in name}
        others = (name for name in names if name not in members and "." not in name)
        constants = [name for name in others if any(self.source.given_to(name))]

        def order(name: str) -> tuple[int | None, bool, bool]:
            beside = bool(owner) and name.startswith(f"{owner}.")
            return _rank(key, name), not beside, "." in name

        best = min(map(order, variables + constants), default=None)
        return [name for name in dict.fromkeys(variables + constants) if order(name) == best]

    def of_object(self, key: str, samples: Samples) -> Place:
        """The numbers count that the object was seen to have."""
        literals = [one for piece in self._arguments[key] for one in self.source.behind(piece)]
        literals += [one for name in self._names[key] for one in self.source.given_to(name)]
        had = [*dict.fromkeys(samples.more[key].tolist())][:MOST_SETS]
        used = [one for one in literals if any(_same(one.value, value) for value in had)]
        return Place(self._names[key], self._variables[key], [*dict.fromkeys(used)], had)

    def of_own_code(self, key: str, samples: Samples) -> list[tuple[Place, float]]:
        """Each that may be this gain, with its value in the end. A gain seldom changes."""
        found = []
        for variable in self._variables[key]:
            with suppress(KeyError):
                values = np.abs(samples.more[f"own_{signal_name(variable.name)}"])
                given = [*self.source.given_to(variable.name)]
                literals = [one for one in given if _same(one.value, values[-1])]
                if np.count_nonzero(np.diff(values)) <= len(values) / 10:
                    place = Place([variable.name], [variable], literals, [], given != literals)
                    found.append((place, float(values[-1])))
        taken = {literal for place, _ in found for literal in place.literals}
        for name in self._names[key]:
            literals = [one for one in self.source.given_to(name) if one not in taken]
            if not self._variable(name):
                for value in dict.fromkeys(one.value for one in literals):
                    same = [one for one in literals if one.value == value]
                    found.append((Place([name], [], same), value))
                taken |= {*literals}
        return found


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-5)
