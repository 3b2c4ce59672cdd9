"""`pidrig tune` on a watched sketch."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from pidrig.cli.output import print_json, progress_bar
from pidrig.cli.pages import leave_page, print_page
from pidrig.cli.tuning import TUNED
from pidrig.errors import InputError
from pidrig.runs.folder import HEADER
from pidrig.runs.stored import StoredRun
from pidrig.scenario.load import BUNDLE, load_scenario
from pidrig.scenario.modes import TRAITS

if TYPE_CHECKING:
    from pidrig.tuning.sketch.result import SketchTuning

_FOR_A_SKETCH = (
    *("log", "scenario", "firmware", "max_sensitivity", "check"),
    *("port", "out", "save", "page", "as_json"),
)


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
    options = context.params
    foreign = [
        one.opts[0]
        for one in context.command.params
        if one.name not in _FOR_A_SKETCH and options.get(one.name or "") not in (one.default, None)
    ]
    if scenario and TRAITS[load_scenario(scenario).run.mode].watched:
        if log or foreign:
            raise InputError(
                f"{log or foreign[0]} does not go with a watched sketch. Its plant is the "
                "scenario's [plant], and its period, limits and units are learnt from a run. "
                "Leave it out. `pidrig identify` makes a [plant] from a log."
            )
        _tune(scenario, options)
    # With a log's options, a run's folder is read as a log.
    if log and not scenario and not foreign and _is_watched_run(log):
        _tune(log, options)
    if options["firmware"]:
        raise InputError('--firmware is for a scenario with mode = "watch". Leave it out.')


def _is_watched_run(path: Path) -> bool:
    return (path / HEADER).is_file() and StoredRun(path).header.traits.watched


def _tune(source: Path, options: dict[str, Any]) -> NoReturn:
    from pidrig.tuning.sketch.experiment import tune_sketch
    from pidrig.tuning.sketch.page import sketch_page

    keys = ("firmware", "port", "out", "max_sensitivity", "check")
    with progress_bar("Running") as progress:
        found = tune_sketch(source, progress=progress, **{key: options[key] for key in keys})
    save, page = (Path(options[key]) if options[key] else None for key in ("save", "page"))
    usable = found.is_usable
    save = (save or (found.folder / TUNED if found.trial else None)) if usable else None
    shown = leave_page(page, found.folder / "tune", sketch_page(found))
    if not options["as_json"]:
        _print(found, usable)
    if save:
        found.save(save)
    if options["as_json"]:
        print_json(found.to_dict() | {"scenario": str(save) if save else None, "page": shown})
    else:
        typer.echo(f"\nRuns: {found.folder}" + f"\nScenario: {save}" * bool(save))
        print_page(shown)
    raise typer.Exit(0 if usable else 1)


def _print(found: "SketchTuning", usable: bool) -> None:
    from pidrig.cli.text import print_section, print_table, print_warnings
    from pidrig.tuning.sketch import wording

    colour = {"pass": "green", "fail": "red"}.get(found.verdict, "yellow")
    word = typer.style(found.verdict.upper(), fg=colour, bold=True)
    typer.echo(f"{word}  new gains for {found.before.firmware}")
    for line in (*found.reasons, wording.checked_on(found)):
        typer.echo(f"  {line}")
    print_section("The sketch's loop", wording.loop_rows(found))
    typer.echo("\nGains to type" if usable else "\nThe gains that were tried. Do not use them")
    print_table([("", "now", "new"), *wording.gain_rows(found)], 1)
    if usable:
        lines = [f"{one.file.name}, line {one.line}:\n    {one.text}" for one in found.edits]
        typer.echo("\n  " + ("\n  ".join(lines) or found.code))
    typer.echo("\nBefore and after")
    print_table([("", "before", "after"), *wording.comparison_rows(found)], 1)
    print_warnings(found.warnings)
