"""Building the virtual boards and the bootloader, on the user's machine.

simavr and Optiboot are GPL, so neither they nor anything linked with them is shipped.
"""

import sys
from pathlib import Path

from pidrig.errors import BoardError
from pidrig.toolchain.building import (
    LIBRARY,
    ROOT,
    SETUP,
    WORKSPACE,
    build_once,
    require,
    run_tool,
    sources_in,
)
from pidrig.toolchain.recipe import EXTRA_FEATURES
from pidrig.toolchain.system import ARDUINO_CORE

VIRTUAL = ROOT / "virtual"
CHANNEL = (VIRTUAL / "channel.c", VIRTUAL / "bridge.c")
SIMAVR_HEADERS = (Path("/usr/include/simavr"), Path("/usr/local/include/simavr"))
OPTIBOOT = ARDUINO_CORE / "bootloaders/optiboot/optiboot.c"

_HOST_FLAGS = ["-std=gnu99", "-O2", "-Wall", "-Wextra", "-ffp-contract=off"]
# With gcc 5.4, Optiboot fits its 512 bytes only with these. Debian's own hex file does not fit.
_OPTIBOOT_FLAGS = [
    *("-mmcu=atmega328p", "-DF_CPU=16000000L", "-DLED_START_FLASHES=3", "-DBAUD_RATE=115200"),
    *("-Os", "-fno-inline-small-functions", "-fno-split-wide-types", "-fno-move-loop-invariants"),
    *("-fno-tree-scev-cprop", "-nostartfiles", "-nostdlib", "-Wl,--relax"),
    *("-Wl,--section-start=.text=0x7e00", "-Wl,--section-start=.version=0x7ffe"),
]


def simavr_headers() -> Path | None:
    return next((folder for folder in SIMAVR_HEADERS if folder.is_dir()), None)


def _compile(product: Path, arguments: list[str | Path]) -> None:
    """Replace the file whole: another process may be running the old one."""
    fresh = product.with_suffix(".new")
    command = [require("cc", "gcc"), *_HOST_FLAGS, "-o", fresh, *arguments]
    run_tool(command, f"The {product.name} board did not build. {SETUP}")
    fresh.replace(product)


def require_linux(target: str) -> None:
    if sys.platform != "linux":
        raise BoardError(f"The {target} board needs Linux; WSL will do. Or name a real port.")


def uno() -> Path:
    require_linux("sim")
    product = WORKSPACE / "host/uno"

    def build() -> None:
        headers = simavr_headers()
        if not headers:
            raise BoardError(f"simavr is not installed (the package is libsimavr-dev). {SETUP}")
        sources = [*CHANNEL, *sorted(VIRTUAL.glob("*/*.c"))]
        _compile(product, ["-isystem", headers, "-flto", *sources, "-lsimavr", "-lm"])

    return build_once(product, sources_in(VIRTUAL), build)


def native() -> Path:
    return _native(extended=False)


def native_with_every_feature() -> Path:
    return _native(extended=True)


def native_arguments(extended: bool) -> list[str | Path]:
    """What a compiler needs to make that board, for any processor."""
    flags = [f"-DPIDRIG_WITH_{name.upper()}" for name in sorted(EXTRA_FEATURES) if extended]
    # A sketch's own functions would replace the built-in laws.
    library = [
        path for path in sources_in(LIBRARY) if path.suffix == ".c" and not path.match("own_*")
    ]
    return [*flags, "-I", LIBRARY, *CHANNEL, VIRTUAL / "native.c", *library, "-lm"]


def _native(extended: bool) -> Path:
    require_linux("native")
    product = WORKSPACE / ("host/native-extended" if extended else "host/native")
    sources = sources_in(VIRTUAL, LIBRARY)
    return build_once(product, sources, lambda: _compile(product, native_arguments(extended)))


def optiboot() -> Path:
    product = WORKSPACE / "host/optiboot.hex"

    def build() -> None:
        if not OPTIBOOT.exists():
            raise BoardError(f"Optiboot is missing (the package is arduino-core-avr). {SETUP}")
        elf, failure = product.with_suffix(".elf"), f"Optiboot did not build. {SETUP}"
        run_tool([require("avr-gcc", "gcc-avr"), *_OPTIBOOT_FLAGS, "-o", elf, OPTIBOOT], failure)
        sections = ["-j", ".text", "-j", ".version"]
        run_tool(["avr-objcopy", *sections, "-O", "ihex", elf, product], failure)

    return build_once(product, [OPTIBOOT], build)
