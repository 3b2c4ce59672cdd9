"""`pidrig init`: a starter project, or what an existing one lacks of it."""

import shutil
from pathlib import Path

from pidrig.errors import InputError
from pidrig.toolchain.building import LIBRARY, ROOT
from pidrig.toolchain.root import unpack_root

# Only for a new project: an existing one has its own sketch, which these would not fit.
_EXAMPLE = ("src", "tests")


def write_starter(folder: Path) -> dict[str, bool]:
    """Each file, and whether it was written. Nothing that exists is changed."""
    unpack_root()
    starter, existing = ROOT / "starter", (folder / "platformio.ini").exists()
    files = sorted(path for path in starter.rglob("*") if path.is_file() and path.suffix != ".pyc")
    written = {}
    try:
        for source in files:
            name = source.relative_to(starter).as_posix().replace("dot-", ".")
            if existing and name.startswith(_EXAMPLE):
                continue
            written[name] = not (target := folder / name).exists()
            if written[name]:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
        written["lib/PidRig"] = not (library := folder / "lib/PidRig").exists()
        if written["lib/PidRig"]:
            shutil.copytree(LIBRARY.parent, library, ignore=shutil.ignore_patterns("examples"))
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Name another folder."
        ) from None
    return written
