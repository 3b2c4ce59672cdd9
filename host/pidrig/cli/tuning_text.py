"""Models and gains, for people to read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from pidrig.logs.signals import Signals
from pidrig.plants import PlantModel
from pidrig.tuning.fitting import Fit
from pidrig.tuning.identification import Identification
from pidrig.tuning.writing import controller_table, sketch_line, to_toml

if TYPE_CHECKING:
    from pidrig.tuning.autotuning import Autotuning
    from pidrig.tuning.check import Check
    from pidrig.tuning.design import Candidate, Design

_KINDS = {"fopdt": "first order", "sopdt": "second order", "integrating": "integrating"}
_HEADS = (
    "rule",
    "form",
    "kp",
    "ki",
    "kd",
    "ti s",
    "td s",
    "GM",
    "PM deg",
    "Ms",
    "over %",
    "settle s",
)


Rows = Iterator[tuple[str, str]]


def print_section(title: str, rows: Rows) -> None:
    typer.secho(f"\n{title}", bold=True)
    for label, text in rows:
        typer.echo(f"  {label:<13} {text}")


def _number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{float(f'{value:.{digits}g}'):g}"


def _print_table(rows: Sequence[Sequence[str]], names: int) -> None:
    """The first `names` columns are aligned left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if at < names else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        typer.echo(f"  {'  '.join(cells)}".rstrip())


def _print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.secho(f"\nWarning: {warning}", fg="yellow")


def _units(unit: str, output_unit: str) -> tuple[str, str]:
    return unit or "unit of measurement", output_unit or "unit of output"


def print_columns(signals: Signals) -> None:
    title = f"{signals.source}: {len(signals.t):,} rows over {signals.t[-1]:.6g} s"
    print_section(title, iter(signals.columns.items()))


def _fit_row(fit: Fit, best: bool, span: float) -> list[str]:
    def figure(key: str) -> str:
        if key not in fit.errors:
            return "-"
        value, error = getattr(fit.plant, key), fit.errors[key]
        known = error < max(10 * abs(value), 0 if key == "gain" else span)
        return f"{_number(value)} +/- {_number(error, 2) if known else '?'}"

    name = f"{'*' if best else ' '} {_KINDS[fit.plant.model]}"
    return [name, *map(figure, ("gain", "tau", "tau2", "dead_time")), _number(fit.rmse, 3)]


def print_identification(found: Identification, table: str, saved: Path | None) -> None:
    print_columns(found.signals)
    typer.secho("\nLeast squares, with standard errors (* is the one to use)", bold=True)
    rows = [_fit_row(fit, fit is found.best, found.signals.t[-1]) for fit in found.fits.values()]
    _print_table([["  model", "gain", "tau s", "tau2 s", "dead time s", "RMSE"], *rows], 1)
    unit, output_unit = _units(found.signals.unit, found.signals.output_unit)
    typer.echo(f"  Gain is in {unit} per {output_unit}, and an integrator's per second too.")
    print_section("By hand methods", _hand(found))
    _print_warnings(found.warnings)
    typer.echo(f"\n{table}" + (f"\nSaved as {saved}" if saved else ""))


def _hand(found: Identification) -> Rows:
    if not (hand := found.hand):
        yield "none", "they need a first step that is held, and stands out from the noise"
        return
    yield "step", f"{hand.step:g} at {hand.step_time:g} s: {hand.start:.5g} to {hand.end:.5g}"
    figures = f"gain {hand.gain:.4g}, tau {hand.tau:.5g} s, dead time {hand.dead_time:.4g} s"
    yield "two-point", f"{figures} (t28 {hand.t28:.5g} s, t63 {hand.t63:.5g} s)"
    yield "tangent", f"slope {hand.slope:.4g} per s, dead time {hand.tangent_dead_time:.4g} s"


def _plant(plant: PlantModel) -> str:
    times = {"tau": plant.tau, "tau2": plant.tau2, "dead time": plant.dead_time}
    figures = (
        f"{name} {_number(value, 5)} s" for name, value in times.items() if value is not None
    )
    return ", ".join([_KINDS[plant.model], f"gain {plant.gain:.4g}", *figures])


def _rule_row(one: Candidate, chosen: bool) -> list[str]:
    gains, margins, prediction = one.gains, one.margins, one.prediction
    row = [f"{'*' if chosen else ' '} {one.rule}", one.form]
    row += map(_number, (gains.kp, gains.ki, gains.kd or None, gains.ti, gains.td or None))
    row += [_number(margins.gain_margin, 3), _number(margins.phase_margin_deg, 2)]
    if not prediction:
        return [*row, "unstable", "-", "-"]
    figures = f"{margins.peak_sensitivity:.2f}", f"{prediction.overshoot_pct:.0f}"
    return [*row, *figures, _number(prediction.settling_time, 3)]


def print_design(design: Design) -> None:
    unit, output_unit = _units(design.known.unit, design.known.output_unit)
    low, high = design.output
    loop = {
        "plant": _plant(design.known.plant),
        "period": f"{design.ts:g} s",
        "output": f"{low:g} to {high:g} {design.known.output_unit}".strip()
        + f", {design.direction}",
        "kp": f"in {output_unit} per {unit}; ki is that per second, and kd that times seconds",
    }
    print_section("The loop", iter(loop.items()))
    typer.secho("\nGains for the parallel law (* is recommended)", bold=True)
    rows = [_rule_row(one, one is design.recommended) for one in design.rules]
    _print_table([[f"  {_HEADS[0]}", *_HEADS[1:]], *rows], 2)
    typer.echo(
        "  GM, PM: gain and phase margin. Ms: peak sensitivity. over, settle: a small step."
        f"\n  optimal: the least IAE after a load step, with Ms within {design.max_sensitivity:g}."
    )
    if design.recommended.rule == "calm":
        typer.echo("  calm: the same, with an overshoot within 5 %.")
    if design.known.rivals:
        typer.echo("  That limit holds on every model that the record allows, and noise limits kp.")
    _print_warnings(design.warnings)
    typer.echo(f"\n{to_toml({'controller': controller_table(design)})}")
    typer.echo(f"For a sketch:\n  {sketch_line(design)}")


def print_check(check: Check | None, saved: Path | None) -> None:
    if check:
        result = check.result
        rows = [
            ("samples", f"{result.samples:,}, with {result.mismatches:,} mismatches"),
            ("step", f"{check.step:g}: overshoot {check.overshoot_pct:.1f} %"),
            ("prediction", f"followed within {check.deviation_pct:.2f} % of the step"),
            *(("reason", reason) for reason in check.reasons),
            ("run folder", str(result.folder)),
        ]
        title = f"{check.verdict.upper()}  the firmware on {result.port}, against the model"
        print_section(title, iter(rows))
    if saved:
        typer.echo(f"\nScenario: {saved}")


def print_relay_test(found: Autotuning) -> None:
    record, result = found.record, found.result
    assert result
    rows = [("outcome", f"{record.outcome}, after {record.cycles} cycle(s)")]
    if found.design and found.fit:
        rows += [
            ("amplitude", f"{record.amplitude:.4g} {found.design.known.unit}".strip()),
            ("period", f"{record.period:.4g} s"),
            ("ku", f"{record.ku:.4g}"),
            ("model", f"follows the record with an RMSE of {found.fit.rmse:.3g}"),
        ]
    rows += [
        ("samples", f"{result.samples:,}, with {result.mismatches:,} mismatches"),
        ("run folder", str(result.folder)),
    ]
    print_section(f"Relay test ({result.mode} on {result.port})", iter(rows))
    if found.reasons:
        typer.secho(f"\nNo gains. {' '.join(found.reasons)}", fg="red")
