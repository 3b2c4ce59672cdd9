"""Loading the Python class that a user names as the reference of their own law."""

import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pidrig.errors import InputError
from pidrig.scenario.model import Scenario

Reference = Callable[[], Any] | str
"""A class, or its place as "file.py:Class"."""


def load_class(reference: Reference) -> Callable[[], Any]:
    if not isinstance(reference, str):
        return reference
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not Path(file).is_file():
        raise InputError(
            f"'{reference}' is not a class in a Python file. Write it as file.py:Class."
        )
    spec = importlib.util.spec_from_file_location(f"pidrig_reference_{Path(file).stem}", file)
    assert spec
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        # From the text itself: cached bytecode can miss an edit made within the same second.
        exec(compile(Path(file).read_bytes(), file, "exec"), vars(module))
        found: Callable[[], Any] = getattr(module, name)
    except (Exception, SystemExit) as error:  # Its exit status would pass for the verdict.
        raise InputError(f"Cannot load {reference}: {type(error).__name__}: {error}.") from error
    return found


def choose_reference(scenario: Scenario, given: Reference | None) -> Callable[[], Any] | None:
    """The class for the scenario's own law, or None if a built-in law is the reference."""
    reference, own = given or scenario.reference.python, scenario.controller.law == "own"
    if own and not reference:
        raise InputError('law = "own" needs a class. Add [reference] python = "file.py:Class".')
    if reference and not own:
        raise InputError('A Python reference needs law = "own" in [controller]. Add it.')
    return load_class(reference) if reference else None
