"""`pidrig tune` on a watched sketch."""

from pathlib import Path

import typer

import pidrig
from pidrig.errors import InputError
from pidrig.scenario.load import BUNDLE


def log_and_scenario(first: Path | None, scenario: Path | None) -> tuple[Path | None, Path | None]:
    """The argument may be a scenario too: a TOML file, or the name of a bundled one."""
    bundled = first and not first.exists() and (BUNDLE / f"{first}.toml").is_file()
    if not first or not (bundled or (first.suffix.lower() == ".toml" and not first.is_dir())):
        return first, scenario
    if scenario:
        raise InputError(f"{first} and {scenario} are both scenarios. Give one.")
    return None, first


def tune_if_watched(log: Path | None, scenario: Path | None, context: typer.Context) -> None:
    """Returns only if neither is about a watched sketch."""
    watched = scenario and pidrig.load_scenario(scenario).run.mode == "watch"
    if context.params["firmware"] and not watched:
        raise InputError('--firmware is for a scenario with mode = "watch". Leave it out.')
