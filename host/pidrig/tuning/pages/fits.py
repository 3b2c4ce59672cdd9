"""The figures of fitted models, as tiles and as a table."""

from collections.abc import Collection

from pidrig.pages.markup import Html, number, table
from pidrig.tuning.fitting import Fit
from pidrig.tuning.poles import label_of

_FIRST = ("gain", "tau", "tau2", "dead_time")


def _head(key: str) -> str:
    words, unit = label_of(key)
    return words.capitalize() + f" ({unit})" * bool(unit)


def fit_figures(fit: Fit) -> list[tuple[str, str]]:
    figures = [(_head(key).lower(), number(value)) for key, value in fit.figures.items()]
    return [*figures, ("RMSE", number(fit.rmse, digits=3))]


def fits_table(fits: Collection[Fit]) -> Html:
    keys = list(dict.fromkeys([*_FIRST, *(key for fit in fits for key in fit.figures)]))
    return table(("Model", *map(_head, keys), "RMSE"), (_row(fit, keys) for fit in fits), "whole")


def _row(fit: Fit, keys: list[str]) -> list[str]:
    def figure(key: str) -> str:
        if key not in fit.errors:
            return ""
        value, error = fit.figures[key], fit.errors[key]
        doubt = number(error, digits=2) if error < 1e6 * (1 + abs(value)) else "?"
        value = 0 if abs(value) < 1e-6 * min(error, 1) else value
        return f"{number(value)} \N{PLUS-MINUS SIGN} {doubt}"

    return [fit.name, *map(figure, keys), number(fit.rmse, digits=3)]
