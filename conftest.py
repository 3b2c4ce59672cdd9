"""What both suites share."""

import os
from pathlib import Path

import pytest


@pytest.fixture
def real_logs():
    folder = os.environ.get("PIDRIG_REAL_LOGS")
    if not folder:
        pytest.skip("PIDRIG_REAL_LOGS does not name a folder of measured logs")
    return Path(folder)
