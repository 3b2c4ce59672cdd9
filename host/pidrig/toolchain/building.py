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
BUILD_TRIES = 3

# PlatformIO is never to report usage or look for upgrades on pidrig's behalf.
_QUIET = {"PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no", "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true"}
# Ends a tool and all its children when its input closes, as it does however pidrig ends. A compiler
# that lived on would write into a build whose lock is free again.
_WATCH = 'exec 3<&0; (read -r _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-'
_TETHER = ["/bin/sh", "-c", _WATCH, "sh"] if os.name == "posix" else []


def require(tool: str, package: str) -> str:
    if not shutil.which(tool):
        raise BoardError(f"{tool} is not installed (Debian's package is {package}). {SETUP}")
    return tool


def run_tool(command: Sequence[str | Path], failure: str, **environment: str) -> str:
    """The tool's output. If it fails, a BoardError with `failure` and the end of that output."""
    lifeline, held = os.pipe()
    with open(lifeline), open(held, "w"):  # noqa: PTH123
        done = subprocess.run(
            [*_TETHER, *command],
            env={**os.environ, **_QUIET, **environment},
            stdin=lifeline if _TETHER else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            check=False,
            start_new_session=True,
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


def _digest(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in files:
        total.update(hashlib.sha256(path.read_bytes() if path.exists() else b"").digest())
    return total.hexdigest()


def build_steadily(
    sources: Callable[[], list[Path]], build: Callable[[], object], objects: Path | None = None
) -> str:
    """Build until no source is saved meanwhile. Returns the digest of those that went in.

    PlatformIO may note a source's digest after compiling it, and so take an old object for a new
    one for good. So after such a save, its folder of `objects` is removed.
    """

    def state() -> tuple[list[tuple[Path, int]], str]:
        files = sources()
        return [(one, one.stat().st_mtime_ns) for one in files if one.exists()], _digest(files)

    for _ in range(BUILD_TRIES):
        before = state()
        try:
            build()
        finally:
            if (changed := state() != before) and objects:
                shutil.rmtree(objects, ignore_errors=True)
        if not changed:
            return before[1]
    raise BoardError("The sources keep changing while they are built. Try again once they rest.")


def build_once(
    product: Path, sources: Iterable[Path], build: Callable[[], object], objects: Path | None = None
) -> Path:
    """Call `build`, unless `product` is what it last made from these very sources."""
    files = list(sources)
    stamp = WORKSPACE / "stamps" / hashlib.sha256(os.fsencode(product)).hexdigest()[:16]

    def current() -> bool:
        made = product.exists() and stamp.exists()
        return made and stamp.read_text() == _digest(files) + _digest([product])

    if not current():
        with build_lock():
            if not current():
                product.parent.mkdir(parents=True, exist_ok=True)
                stamp.parent.mkdir(exist_ok=True)
                stamp.unlink(missing_ok=True)
                used = build_steadily(lambda: files, build, objects)
                stamp.write_text(used + _digest([product]))
    return product
