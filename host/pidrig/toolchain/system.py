"""PlatformIO on the system's own AVR tools, so that it downloads nothing.

`python -m pidrig.toolchain.system` sets that up for a bare `pio run` in the checkout.
"""

import json
import shutil
from configparser import ConfigParser, Error
from importlib.util import find_spec
from pathlib import Path

from pidrig.errors import InputError
from pidrig.textfile import read_text
from pidrig.toolchain.building import ROOT, WORKSPACE, build_lock

ARDUINO_CORE = Path("/usr/share/arduino/hardware/arduino/avr")
LOCAL_CONFIG = ROOT / "platformio.local.ini"
_PLATFORM = ROOT / "tools/system-platform"
_CORE_DIR = WORKSPACE / "core"
_KEYS = {
    "platform": f"symlink://{_PLATFORM}",
    "platform_packages": f"platformio/tool-scons @ symlink://{ROOT / 'tools/system-scons'}",
}


def has_system_tools() -> bool:
    return ARDUINO_CORE.is_dir() and find_spec("SCons") is not None


def write_local_config() -> None:
    """Each root has its own core_dir: all that shared one would use the first one's platform."""
    keys = "".join(f"{key} = {value}\n" for key, value in _KEYS.items())
    wanted = (
        "; Written by pidrig. Without this file PlatformIO downloads its own AVR tools.\n"
        f"[platformio]\ncore_dir = {_CORE_DIR}\n\n[env]\n{keys}"
    )

    def current() -> bool:
        return _CORE_DIR.is_dir() and LOCAL_CONFIG.exists() and LOCAL_CONFIG.read_text() == wanted

    if not has_system_tools() or current():
        return
    with build_lock():
        if not current():
            for stale in (_CORE_DIR, WORKSPACE / "libdeps"):  # They hold links by absolute path.
                shutil.rmtree(stale, ignore_errors=True)
            _CORE_DIR.mkdir()
            settings = {"enable_telemetry": False, "check_platformio_interval": 36500}
            (_CORE_DIR / "appstate.json").write_text(json.dumps({"settings": settings}))
            LOCAL_CONFIG.write_text(wanted)


def project_config(project: Path) -> tuple[Path, str]:
    """The configuration to build a user's project with, and the name of its default environment.

    Their platformio.ini is never changed: where the system's tools will do, this is a copy.
    """
    own = project / "platformio.ini"
    config = ConfigParser(interpolation=None, inline_comment_prefixes=(";", "#"))
    try:
        config.read_string(read_text(own, "project file", 2**20))
    except Error as error:
        raise InputError(f"{own} is not valid: {error}") from None
    names = [name.removeprefix("env:") for name in config.sections() if name.startswith("env:")]
    names[:0] = config.get("platformio", "default_envs", fallback="").replace(",", " ").split()
    if not names or not config.has_section(section := f"env:{names[0]}"):
        raise InputError(f"{own} has no environment to build. Add one, such as [env:uno].")
    board = config.get(section, "board", fallback=config.get("env", "board", fallback=""))
    if not has_system_tools() or not (_PLATFORM / "boards" / f"{board}.json").exists():
        return own, names[0]
    write_local_config()
    config.read_dict({"platformio": {"core_dir": str(_CORE_DIR)}, section: _KEYS})
    copy = project / ".pio/pidrig.ini"
    copy.parent.mkdir(exist_ok=True)
    with copy.open("w", encoding="utf-8") as file:
        config.write(file)
    return copy, names[0]


if __name__ == "__main__":
    write_local_config()
