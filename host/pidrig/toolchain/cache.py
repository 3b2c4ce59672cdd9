"""The store of what is built from people's sketches.

An entry is named for all that went into it and appears whole. So it is never stale, and
processes need no lock to share it.
"""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pidrig.errors import BoardError
from pidrig.toolchain.building import WORKSPACE
from pidrig.toolchain.root import unpack_root

STORE = WORKSPACE / "programs"
_DAY = 86400
_KEPT_DAYS = 14


def key_of(*parts: object) -> str:
    total = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else ascii(part).encode()
        total.update(hashlib.sha256(data).digest())
    return total.hexdigest()[:24]


def digest_of(path: str | Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        return key_of(Path(path).read_bytes())
    except OSError:
        return ""


def find(name: str) -> Path | None:
    """The entry, which is thereby marked as in use."""
    try:
        os.utime(STORE / name)
    except OSError:
        return None
    return STORE / name


def entry(name: str, make: Callable[[Path], object], *, replace: bool = False) -> Path:
    """The file or folder of this name. If it is new, `make` writes it at the path that it gets."""
    if not replace and (found := find(name)):
        return found
    with tempfile.TemporaryDirectory(dir=open_store()) as scratch:
        make(fresh := Path(scratch, name))
        try:
            if not replace:
                # Two compilations of one text differ in their bytes, and the linker reads an
                # object twice. So the first must stay, which a link ensures and a rename does not.
                with suppress(OSError):
                    (STORE / name).hardlink_to(fresh)
            if replace or not (STORE / name).exists():
                fresh.replace(STORE / name)
        except OSError:
            if not (STORE / name).exists():  # Otherwise another process was quicker.
                raise
    return STORE / name


def folder_with(name: str, data: bytes) -> Path:
    """A folder that holds only this file."""

    def make(folder: Path) -> None:
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_bytes(data)

    return entry(key_of(name, data), make)


def open_store() -> Path:
    try:
        unpack_root()
        STORE.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BoardError(f"Cannot build in {STORE}: {error.strerror}.") from None
    return STORE


def prune() -> None:
    """Once a day, remove what has long been out of use."""
    mark, now = open_store() / "pruned", time.time()
    if mark.exists() and now - mark.stat().st_mtime < _DAY:
        return
    mark.touch()
    for path in STORE.iterdir():
        with suppress(OSError):
            if now - path.stat().st_mtime > _KEPT_DAYS * _DAY:
                # Renamed first, so that nobody finds half a folder.
                old = path.rename(STORE / f"old-{path.name}")
                shutil.rmtree(old) if old.is_dir() else old.unlink()
