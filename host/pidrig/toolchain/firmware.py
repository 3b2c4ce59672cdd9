"""Building and uploading the firmware, with PlatformIO and the project's platformio.ini."""

import re
import sys
from pathlib import Path

from pidrig.errors import InputError
from pidrig.targets.ports import find_board
from pidrig.targets.serial_port import open_port
from pidrig.toolchain.building import (
    LIBRARY,
    ROOT,
    WORKSPACE,
    build_lock,
    build_once,
    require,
    run_tool,
    sources_in,
)

SKETCH = ROOT / "arduino/rig"
LOCAL_CONFIG = ROOT / "platformio.local.ini"


def _pio(*arguments: str, failure: str, **environment: str) -> None:
    if LOCAL_CONFIG.exists():
        require("avr-gcc", "gcc-avr")
    command = [sys.executable, "-m", "platformio", "run", "-d", str(ROOT), *arguments]
    run_tool(command, failure, **environment)


def build_firmware(sketch: Path = SKETCH, *defines: str, environment: str = "uno") -> Path:
    """The hex file of the rig's sketch, which `pio run` makes too, or that of another sketch.

    `defines` are macros for the build, and `environment` is one of platformio.ini.
    """
    name = re.sub(r"\W+", "-", " ".join([sketch.name, *defines]))
    folder = WORKSPACE / ("build" if sketch == SKETCH else f"sketches/{name}")
    return build_once(
        folder / environment / "firmware.hex",
        [
            *sources_in(LIBRARY.parent, sketch, ROOT / "tools/system-platform"),
            *sorted(ROOT.glob("platformio*.ini")),
        ],
        lambda: _pio(
            *("-e", environment),
            failure="The firmware did not build. If a tool is missing, run `make setup`.",
            PLATFORMIO_SRC_DIR=str(sketch),
            PLATFORMIO_BUILD_DIR=str(folder),
            **(
                {"PLATFORMIO_BUILD_FLAGS": " ".join(f"-D{one}" for one in defines)}
                if defines
                else {}
            ),
        ),
    )


def sizes(hex_file: Path) -> tuple[int, int]:
    """The flash and the static RAM of a build, in bytes."""
    command: list[str | Path] = [require("avr-size", "binutils-avr"), hex_file.with_suffix(".elf")]
    text, data, bss = map(int, run_tool(command, "Cannot size the firmware.").split()[6:9])
    return text + data, data + bss


def function_address(hex_file: Path, name: str) -> int:
    """Where a function of this build starts, in bytes."""
    command: list[str | Path] = [require("avr-nm", "binutils-avr"), hex_file.with_suffix(".elf")]
    for line in run_tool(command, "Cannot list the firmware's symbols.").splitlines():
        if line.split()[-1].partition(".")[0] == name:  # The optimiser may add a suffix.
            return int(line.split()[0], 16)
    raise InputError(f"{hex_file} has no function {name}.")


def flash(port: str = "auto") -> str:
    """Build the firmware and upload it to the board. Returns the board's port."""
    if port in ("sim", "native"):
        raise InputError(f"{port} always runs the current firmware. Name a real board's port.")
    if "://" in port:
        raise InputError(f"Cannot upload through {port}. Flash the board where it is plugged in.")
    port = find_board() if port == "auto" else port
    open_port(port).close()  # For a clear message if it is missing or busy.
    if LOCAL_CONFIG.exists():
        require("avrdude", "avrdude")
    with build_lock():
        _pio(
            *("-e", "uno", "-t", "upload", "--upload-port", port),
            failure=f"The upload to {port} failed. Check that the board is an Uno with its "
            "bootloader, and that nothing is wired to pins 0 and 1.",
        )
    return port
