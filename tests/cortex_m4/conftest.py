from pathlib import Path

import pytest

from pidrig.toolchain.building import LIBRARY, ROOT
from pidrig.toolchain.drivers import CHANNEL


@pytest.fixture(scope="session")
def as_a_sketch():
    """The arguments that build a file with the library's portable port, on a core of our own."""
    here, virtual = Path(__file__).parent, ROOT / "virtual"
    return lambda sketch: [
        *("-DARDUINO=10808", "-fno-exceptions", "-I", here, "-I", LIBRARY, "-I", virtual),
        *(sketch, here.parent / "firmware/core/core.cpp", *CHANNEL),
        *sorted(LIBRARY.rglob("*.c")),
        LIBRARY / "pidrig/board/portable.cpp",
        "-lm",
    ]
