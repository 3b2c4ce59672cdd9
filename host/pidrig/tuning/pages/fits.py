"""The figures of fitted models, as tiles and as a table."""

from collections.abc import Collection

from pidrig.pages.markup import Html, number, table
from pidrig.tuning.fitting import Fit

_FITTED = {"gain": "Gain", "tau": "Tau (s)", "tau2": "Tau 2 (s)", "dead_time": "Dead time (s)"}


def fit_figures(fit: Fit) -> list[tuple[str, str]]:
    figures = [(_FITTED[key].lower(), number(value)) for key, value in fit.figures.items()]
    return [*figures, ("RMSE", number(fit.rmse, digits=3))]


def fits_table(fits: Collection[Fit]) -> Html:
    return table(("Model", *_FITTED.values(), "RMSE"), map(_row, fits), "whole")


def _row(fit: Fit) -> list[str]:
    def figure(key: str) -> str:
        if key not in fit.errors:
            return ""
        value, error = fit.figures[key], fit.errors[key]
        doubt = number(error, digits=2) if error < 1e6 * (1 + abs(value)) else "?"
        value = 0 if abs(value) < 1e-6 * min(error, 1) else value
        return f"{number(value)} \N{PLUS-MINUS SIGN} {doubt}"

    return [fit.name, *map(figure, _FITTED), number(fit.rmse, digits=3)]
