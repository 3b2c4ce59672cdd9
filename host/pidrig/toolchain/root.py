"""Where the C sources are built: in the checkout, or in a wheel's copy in the user's cache."""

import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from pidrig.errors import BoardError

_PACKAGE = Path(__file__).resolve().parents[1]
_CHECKOUT, _PACKED = _PACKAGE.parents[1], _PACKAGE.parent / "pidrig_sources"
IN_CHECKOUT = (_CHECKOUT / "arduino/PidRig").is_dir()


def _packed_files() -> list[Path]:
    return sorted(p for p in _PACKED.rglob("*") if p.is_file() and p.suffix != ".pyc")


@cache
def find_root() -> Path:
    """A copy is named for its contents, so that two installed versions never share one."""
    if IN_CHECKOUT:
        return _CHECKOUT
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in _packed_files()))
    return user_cache_path("pidrig") / digest.hexdigest()[:12]


def unpack_root() -> None:
    """Only a build needs the copy, so talking to a real board writes nothing."""
    root = find_root()
    if root.exists():
        return
    try:
        root.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=root.parent) as scratch:
            Path(shutil.copytree(_PACKED, Path(scratch, "root"))).rename(root)
    except OSError as error:
        if not root.exists():  # Otherwise another process was quicker.
            raise BoardError(f"Cannot build in {root}: {error}. Set XDG_CACHE_HOME.") from None
