"""Tables, sections and warnings in the terminal."""

from collections.abc import Iterable, Sequence

import typer

from pidrig.runs.summary import Rows, section


def print_section(title: str, rows: Rows) -> None:
    typer.echo("\n".join(section(title, rows)))


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{float(f'{value:.{digits}g}'):g}"


def print_table(rows: Sequence[Sequence[str]], names: int) -> None:
    """The first `names` columns are aligned left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if at < names else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        typer.echo(f"  {'  '.join(cells)}".rstrip())


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.secho(f"\nWarning: {warning}", fg="yellow")


def units(unit: str, output_unit: str) -> tuple[str, str]:
    return unit or "unit of measurement", output_unit or "unit of output"
