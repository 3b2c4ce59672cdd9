"""Fixtures for the firmware's programs on the host."""

import subprocess
from contextlib import ExitStack, closing

import pytest
from client import Client
from time_limit import time_limited

from pidrig.targets.virtual import VirtualBoard

# No test here takes a program a twentieth of this.
CPU_SECONDS = 1


@pytest.fixture
def script(host_program):
    """Gives the numbers that a program prints for these calls."""

    def numbers(program, calls, *arguments):
        command = time_limited([host_program(program), *arguments], CPU_SECONDS)
        return [*map(float, subprocess.check_output(command, input=calls, text=True).split())]

    return numbers


@pytest.fixture
def open_board(host_program):
    with ExitStack() as stack:

        def opened(program, *arguments):
            command = time_limited([host_program(program), *arguments], CPU_SECONDS)
            return stack.enter_context(closing(VirtualBoard("native", command)))

        yield opened


@pytest.fixture
def client(open_board):
    """Connected to the program `traced`."""
    return Client.open(open_board("traced"))
