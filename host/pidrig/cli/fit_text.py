"""The table of fitted models, for people to read."""

from collections.abc import Collection

import typer

from pidrig.cli.text import number, print_table
from pidrig.tuning.fitting import Fit
from pidrig.tuning.poles import label_of

_HEADS = {"gain": "gain", "tau": "tau s", "tau2": "tau2 s", "dead_time": "dead time s"}


def print_fits(fits: Collection[Fit], best: Fit, span: float) -> None:
    """`span` is the length of the record, in seconds."""
    rows = [_row(fit, fit is best, span) for fit in fits]
    print_table([["  model", *_HEADS.values(), "RMSE"], *rows], 1)
    for fit in fits:
        labelled = ((key, *label_of(key)) for key in fit.figures if key not in _HEADS)
        if more := [
            f"{words} {_figure(fit, key, span)} {unit}".strip() for key, words, unit in labelled
        ]:
            typer.echo(f"  The {fit.name} model also has {', '.join(more)}.")


def _row(fit: Fit, best: bool, span: float) -> list[str]:
    figures = (_figure(fit, key, span) if key in fit.errors else "-" for key in _HEADS)
    return [f"{'*' if best else ' '} {fit.name}", *figures, number(fit.rmse, 3)]


def _figure(fit: Fit, key: str, span: float) -> str:
    value, error = fit.figures[key], fit.errors[key]
    known = error < max(10 * abs(value), span if label_of(key)[1] else 0)
    return f"{number(value)} +/- {number(error, 2) if known else '?'}"
