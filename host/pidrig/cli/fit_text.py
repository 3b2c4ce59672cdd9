"""The table of fitted models, for people to read."""

from collections.abc import Collection

from pidrig.cli.text import number, print_table
from pidrig.tuning.fitting import Fit

_HEADS = {"gain": "gain", "tau": "tau s", "tau2": "tau2 s", "dead_time": "dead time s"}


def print_fits(fits: Collection[Fit], best: Fit, span: float) -> None:
    """`span` is the length of the record, in seconds."""
    rows = [_row(fit, fit is best, span) for fit in fits]
    print_table([["  model", *_HEADS.values(), "RMSE"], *rows], 1)


def _row(fit: Fit, best: bool, span: float) -> list[str]:
    def figure(key: str) -> str:
        if key not in fit.errors:
            return "-"
        value, error = fit.figures[key], fit.errors[key]
        known = error < max(10 * abs(value), 0 if key == "gain" else span)
        return f"{number(value)} +/- {number(error, 2) if known else '?'}"

    return [f"{'*' if best else ' '} {fit.name}", *map(figure, _HEADS), number(fit.rmse, 3)]
