"""What every build shares: where the sources are, running a tool, and building only once."""

import hashlib
import os
import shutil
import subprocess
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from filelock import FileLock

from pidrig.errors import BoardError
from pidrig.toolchain.root import IN_CHECKOUT, find_root, unpack_root

ROOT = find_root()
LIBRARY = ROOT / "arduino/PidRig/src"
WORKSPACE = ROOT / ".pio"
SETUP = "Run `make setup` in the pidrig checkout." if IN_CHECKOUT else "Install it."

# PlatformIO is never to report usage or look for upgrades on pidrig's behalf.
_QUIET = {"PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no", "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true"}


def require(tool: str, package: str) -> str:
    if not shutil.which(tool):
        raise BoardError(f"{tool} is not installed (Debian's package is {package}). {SETUP}")
    return tool


def run_tool(command: Sequence[str | Path], failure: str, **environment: str) -> str:
    """The tool's output. If it fails, a BoardError with `failure` and the end of that output."""
    done = subprocess.run(
        command,
        env={**os.environ, **_QUIET, **environment},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        tail = "\n".join(done.stdout.strip().splitlines()[-25:])
        raise BoardError(f"{failure}\n{tail}")
    return done.stdout


def sources_in(*folders: Path) -> list[Path]:
    kinds = {".c", ".cpp", ".h", ".S", ".ino", ".json", ".py"}
    unpack_root()
    for folder in folders:
        if not folder.is_dir():
            raise BoardError(f"{folder} is missing. Install pidrig again.")
    files = (path for folder in folders for path in folder.rglob("*"))
    # PlatformIO keeps a converted copy beside a sketch while it builds.
    return sorted(p for p in files if p.suffix in kinds and not p.name.endswith(".ino.cpp"))


def build_lock() -> FileLock:
    """One build at a time in a workspace."""
    try:
        unpack_root()
        WORKSPACE.mkdir(exist_ok=True)
    except OSError as error:
        raise BoardError(f"Cannot build in {WORKSPACE}: {error.strerror}.") from None
    return FileLock(WORKSPACE / "build.lock", is_singleton=True)


def build_once(product: Path, sources: Iterable[Path], build: Callable[[], object]) -> Path:
    """Call `build`, unless `product` is what it last made from these very sources."""
    files = list(sources)
    stamp = WORKSPACE / "stamps" / hashlib.sha256(os.fsencode(product)).hexdigest()[:16]

    def digest() -> str:
        total = hashlib.sha256()
        for path in (*files, product):
            total.update(hashlib.sha256(path.read_bytes() if path.exists() else b"").digest())
        return total.hexdigest()

    def current() -> bool:
        return product.exists() and stamp.exists() and stamp.read_text() == digest()

    if not current():
        with build_lock():
            if not current():
                product.parent.mkdir(parents=True, exist_ok=True)
                stamp.parent.mkdir(exist_ok=True)
                build()
                stamp.write_text(digest())
    return product
