"""The programs of tests/firmware/programs.toml, compiled for the host one object at a time."""

import hashlib
import os
import re
import subprocess
import tomllib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

LIBRARY = "arduino/PidRig/src"
PROGRAMS = "tests/firmware/programs.toml"
# As for `native`. Without the last, a function that no program calls would leave no trace.
_COMMON = ["-O2", "-ffp-contract=off", "-Werror=return-type", "-I", LIBRARY, "-I", "virtual"]
_C = ["cc", "-std=gnu99", *_COMMON]
_CPP = ["c++", "-std=gnu++11", *_COMMON, "-fkeep-inline-functions"]

Unit = tuple[str, ...]
"""A compiler, its flags and one source file."""


class BuildError(Exception):
    """A compiler or the linker refused."""


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:24]


class Builder:
    """Builds the sources under `root` into `store`, unless that or `shared` has the product.

    A product is named for all that it was made from. A builder serves one state of the sources.
    """

    def __init__(
        self, root: Path, store: Path, shared: Path | None = None, flags: Sequence[str] = ()
    ) -> None:
        self._root, self._store, self._shared, self._flags = root, store, shared or store, flags
        self._digests: dict[str, str] = {}
        self._objects: dict[Unit, Path] = {}
        store.mkdir(parents=True, exist_ok=True)

    @cached_property
    def recipes(self) -> dict[str, dict[str, list[str]]]:
        return tomllib.loads((self._root / PROGRAMS).read_text(encoding="utf-8"))

    def units(self, program: str) -> list[Unit]:
        recipe = self.recipes[program]
        sources = [
            str(path.relative_to(self._root))
            for pattern in recipe["sources"]
            for path in sorted(self._root.glob(pattern.replace("$LIBRARY", LIBRARY)))
            if not any(map(path.match, recipe.get("without", [])))
        ]
        cpp = [*_CPP, *recipe.get("cpp_flags", [])]
        return [(*(_C if one.endswith(".c") else cpp), *self._flags, one) for one in sources]

    def run(self, *command: str | Path) -> str:
        done = subprocess.run(command, cwd=self._root, capture_output=True, text=True)
        if done.returncode:
            raise BuildError(done.stderr)
        return done.stdout

    def _found(self, name: str) -> Path | None:
        places = (self._shared / name, self._store / name)
        return next((path for path in places if path.exists()), None)

    def _object_name(self, unit: Unit, inputs: Path) -> str:
        files = re.findall(r"[^\s\\]+", inputs.read_text(encoding="utf-8"))[1:]
        for file in files:
            if file not in self._digests:
                path = self._root / file
                self._digests[file] = digest(path.read_bytes() if path.exists() else b"")
        return digest(*unit, *(self._digests[file] for file in files)) + ".o"

    def compile(self, unit: Unit) -> Path:
        if unit not in self._objects:
            self._objects[unit] = self._compile(unit)
        return self._objects[unit]

    def _compile(self, unit: Unit) -> Path:
        listing = f"{digest(*unit)}.d"
        inputs = self._found(listing)
        if inputs and (found := self._found(self._object_name(unit, inputs))):
            return found
        fresh = self._store / f"{digest(*unit)}-{os.getpid()}.new"
        self.run(*unit, "-c", "-MMD", "-MT", "object", "-o", fresh)
        inputs = fresh.with_suffix(".d").replace(self._store / listing)
        return fresh.replace(self._store / self._object_name(unit, inputs))

    def program(self, name: str) -> Path:
        """The same object code gives the same file name."""
        units = self.units(name)
        objects = [self.compile(unit) for unit in units]
        product = f"{name}-{digest(*self._flags, *(path.read_bytes() for path in objects))}"
        if found := self._found(product):
            return found
        fresh = self._store / f"{product}-{os.getpid()}.new"
        linker = "c++" if any(unit[0] == "c++" for unit in units) else "cc"
        self.run(linker, "-fuse-ld=gold", *objects, *self._flags, "-lm", "-o", fresh)
        return fresh.replace(self._store / product)

    def programs(self) -> dict[str, Path]:
        return {name: self.program(name) for name in self.recipes}

    def compiled_lines(self) -> set[tuple[str, int]]:
        """The library's lines that the preprocessor keeps in any program."""
        lines = set()
        for unit in {unit for name in self.recipes for unit in self.units(name)}:
            file, number = "", 0
            for line in self.run(*unit, "-E", "-fdirectives-only").split("\n"):
                if mark := re.match(r'# (\d+) "(.*)"', line):
                    file, number = os.path.relpath(mark[2], LIBRARY), int(mark[1])
                    continue
                if line.strip() and not file.startswith(".."):
                    lines.add((file, number))
                number += 1
        return lines
