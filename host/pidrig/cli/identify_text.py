"""A log and its models, for people to read."""

from pathlib import Path

import typer

from pidrig.cli.text import KINDS, number, print_section, print_table, print_warnings, units
from pidrig.logs.signals import Signals
from pidrig.runs.summary import Rows
from pidrig.tuning.fitting import Fit
from pidrig.tuning.identification import Identification


def print_columns(signals: Signals) -> None:
    title = f"{signals.source}: {len(signals.t):,} rows over {signals.t[-1]:.6g} s"
    print_section(title, iter(signals.columns.items()))


def _fit_row(fit: Fit, best: bool, span: float) -> list[str]:
    def figure(key: str) -> str:
        if key not in fit.errors:
            return "-"
        value, error = getattr(fit.plant, key), fit.errors[key]
        known = error < max(10 * abs(value), 0 if key == "gain" else span)
        return f"{number(value)} +/- {number(error, 2) if known else '?'}"

    name = f"{'*' if best else ' '} {KINDS[fit.plant.model]}"
    return [name, *map(figure, ("gain", "tau", "tau2", "dead_time")), number(fit.rmse, 3)]


def print_identification(found: Identification, table: str, saved: Path | None) -> None:
    print_columns(found.signals)
    typer.secho("\nLeast squares, with standard errors (* is the one to use)", bold=True)
    rows = [_fit_row(fit, fit is found.best, found.signals.t[-1]) for fit in found.fits.values()]
    print_table([["  model", "gain", "tau s", "tau2 s", "dead time s", "RMSE"], *rows], 1)
    unit, output_unit = units(found.signals.unit, found.signals.output_unit)
    typer.echo(f"  Gain is in {unit} per {output_unit}, and an integrator's per second too.")
    print_section("By hand methods", _hand(found))
    print_warnings(found.warnings)
    typer.echo(f"\n{table}" + (f"\nSaved as {saved}" if saved else ""))


def _hand(found: Identification) -> Rows:
    if not (hand := found.hand):
        yield "none", "they need a first step that is held, and stands out from the noise"
        return
    yield "step", f"{hand.step:g} at {hand.step_time:g} s: {hand.start:.5g} to {hand.end:.5g}"
    figures = f"gain {hand.gain:.4g}, tau {hand.tau:.5g} s, dead time {hand.dead_time:.4g} s"
    yield "two-point", f"{figures} (t28 {hand.t28:.5g} s, t63 {hand.t63:.5g} s)"
    yield "tangent", f"slope {hand.slope:.4g} per s, dead time {hand.tangent_dead_time:.4g} s"
