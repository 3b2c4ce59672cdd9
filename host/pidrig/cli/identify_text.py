"""A log and its models, for people to read."""

from pathlib import Path

import typer

from pidrig.cli.fit_text import print_fits
from pidrig.cli.text import number, print_section, print_table, print_warnings, units
from pidrig.logs.signals import Signals
from pidrig.runs.summary import Rows
from pidrig.tuning.gain_comparison import Judged
from pidrig.tuning.identification import Identification


def print_columns(signals: Signals) -> None:
    title = f"{signals.source}: {len(signals.t):,} rows over {signals.t[-1]:.6g} s"
    print_section(title, iter(signals.columns.items()))


def print_identification(found: Identification, table: str, saved: Path | None) -> None:
    print_columns(found.signals)
    typer.secho("\nLeast squares, with standard errors (* is the one to use)", bold=True)
    print_fits(found.fits.values(), found.best, found.signals.t[-1])
    unit, output_unit = units(found.signals.unit, found.signals.output_unit)
    typer.echo(f"  Gain is in {unit} per {output_unit}, and an integrator's per second too.")
    if found.closed_loop:
        print_closed_loop(found)
    else:
        print_section("By hand methods", _hand(found))
    print_warnings(found.warnings)
    typer.echo(f"\n{table}" + (f"\nSaved as {saved}" if saved else ""))


def print_closed_loop(found: Identification) -> None:
    if not (loop := found.closed_loop):
        return
    print_section("A closed loop", iter([("loads", loop.loads)]))
    if rows := [[name, *_gains_row(one)] for name, one in loop.judged.items()]:
        print_table([["gains", "kp", "ki", "kd", "GM", "PM deg", "Ms"], *rows], 1)
    typer.echo(f"  {loop.verdict}")


def _gains_row(one: Judged) -> list[str]:
    gains = (number(gain, 3) for gain in (one.kp, one.ki, one.kd))
    margins = number(one.gain_margin, 3), number(one.phase_margin_deg, 2)
    return [*gains, *margins, f"{one.peak_sensitivity:.2f}" if one.stable else "unstable"]


def _hand(found: Identification) -> Rows:
    if not (hand := found.hand):
        yield "none", "they need a first step that is held, and stands out from the noise"
        return
    yield "step", f"{hand.step:g} at {hand.step_time:g} s: {hand.start:.5g} to {hand.end:.5g}"
    figures = f"gain {hand.gain:.4g}, tau {hand.tau:.5g} s, dead time {hand.dead_time:.4g} s"
    yield "two-point", f"{figures} (t28 {hand.t28:.5g} s, t63 {hand.t63:.5g} s)"
    yield "tangent", f"slope {hand.slope:.4g} per s, dead time {hand.tangent_dead_time:.4g} s"
