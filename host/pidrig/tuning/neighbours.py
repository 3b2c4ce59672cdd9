"""The models that differ from an estimate in one thing, each with a fair first guess."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pidrig.tuning.drift import Drift
from pidrig.tuning.likelihood import LOAD_PRICE, is_free
from pidrig.tuning.loop_model import Load, Model, Shape
from pidrig.tuning.prediction_error import Estimate

MOST_LOADS = 6
Figures = tuple[float, ...]


def more_loads(found: Estimate) -> Iterator[Model]:
    """Those that explain most of what no change of the other figures could."""
    problem, model, rows = found.problem, found.model, found.jacobian
    if len(model.loads) >= MOST_LOADS:
        return
    basis = np.linalg.qr((rows / np.maximum(np.abs(rows).max(axis=1), 1e-200)[:, None]).T)[0].T
    errors = found.errors - (basis @ found.errors) @ basis
    spectra, free = problem.spectrum(np.vstack([errors, basis])), is_free(found, problem.t)

    def placed(load: Load) -> tuple[float, Load]:
        shape = found.white_load(load)
        matches = problem.signal(spectra * problem.spectrum(shape).conj())
        energy = np.cumsum(shape**2)[::-1]
        left = np.maximum(energy - (matches[1:] ** 2).sum(axis=0), 1e-6 * energy)
        merits = free * matches[0] ** 2 / (left + 1e-9 * energy[0] + 1e-200)
        problem.effort += len(basis)
        return float(merits.max()), replace(load, at=float(np.argmax(merits)))

    lags = np.linspace(0, math.log(problem.rows / 8), 3).tolist()
    kinds = [Load(0)], [Load(0, x) for x in lags[1:]], [Load(0, x, False) for x in lags]
    # Each kind is dearer than the first, so it must promise more.
    least = LOAD_PRICE / 2 * found.cost / problem.rows
    for merit, load in (max(map(placed, kind), key=lambda one: one[0]) for kind in kinds):
        if merit > least:
            least = merit if load.log_lag is None else least
            added = replace(model, loads=(*model.loads, load))
            yield added
            # A drift that stood in for the load may hide how much that gains.
            if model.drift.random and load.at_input:
                yield replace(added, drift=Drift())


def fewer_loads(found: Estimate) -> Iterator[Model]:
    loads = found.model.loads
    for at in range(len(loads)):
        yield replace(found.model, loads=loads[:at] + loads[at + 1 :])


def other_loads(found: Estimate) -> Iterator[Model]:
    """With one load of another kind."""
    loads, own = found.model.loads, found.delay - found.dead_time
    for at, load in enumerate(loads):
        lag = 0.0 if load.log_lag is None else math.exp(load.log_lag)
        if not load.at_input:
            sooner = max(load.at - own, 0)
            others = [Load(sooner), Load(sooner, math.log(max(lag / 2, 1)))]
        elif lag:
            others = [Load(load.at + min(lag / 2, 2 * own))]
        else:
            slow = min(found.slowest, found.problem.rows / 4)
            others = [Load(max(load.at - own, 0), math.log(own + 1))]
            others.append(Load(load.at + own - 1, math.log(max(slow, 1)), False))
        for other in others:
            if other.at < found.problem.rows - 2:
                yield replace(found.model, loads=(*loads[:at], other, *loads[at + 1 :]))


def other_drifts(found: Estimate) -> Iterator[Model]:
    now, rows = found.model.drift, found.problem.rows
    lag = math.log(min(max(found.slowest, 1), rows / 2))
    corner = now.log_corner if now.random else math.log(20 / rows)
    smooth = (math.log(rows / 10), math.log(rows / 15))
    for one in (
        Drift("none", now.colour),
        Drift("ramp", now.colour),
        Drift("wander", now.colour, corner, (lag, math.log(found.delay - found.dead_time))),
        Drift("wander", now.colour, min(corner, math.log(20 / rows)), smooth),
        Drift("walk", now.colour, corner, (lag,)),
    ):
        if one.kind != now.kind or one.kind == "wander":
            yield replace(found.model, drift=one)


def other_smoothings(found: Estimate) -> Iterator[Model]:
    for rows in found.problem.changes:
        if rows != found.model.smoothing:
            yield replace(found.model, smoothing=rows)


def first_guesses(rows: int) -> list[Figures]:
    """Of two lags, over all that a record of this length could show."""
    delays, lags = np.geomspace(1, rows / 6, 9), np.log(np.geomspace(3, rows / 2, 4))
    return [(x, lag, math.log(x / 2)) for x, lag in product(delays.tolist(), lags.tolist())]


def other_plants(found: Estimate) -> Iterator[Model]:
    """Loads and a drift may have stood in for a slow path, an inverse response or the whole plant.
    So each is guessed anew, with less drift, and without the loads that came with a move."""
    model, problem = found.model, found.problem
    if not (model.drift.random or model.loads):
        return
    lags, dead = sorted(np.abs(found.lags).tolist()), found.dead_time
    fast = min(lags[0] if model.shape == "two paths" else sum(lags), problem.rows / 20)
    slows = (problem.rows / 30 + 2 * fast, problem.rows / 8)
    paths = [(dead, math.log(x), math.log(fast), y) for x, y in product(slows, (0.25, 0.5))]
    own = math.log(min(found.slowest, problem.rows / 8))
    inverse = [(x * dead, own, own - y, -0.25) for x, y in product((0.3, 0.8), (1, 2.5))]
    families: list[tuple[Shape, list[Figures]]] = [("two paths", [*x]) for x in (paths, inverse)]
    families.append(("two lags", first_guesses(problem.rows)[::2]))
    apart = tuple(x for x in model.loads if not _comes_with_a_move(found, x))
    weaker = replace(model.drift, log_corner=model.drift.log_corner - 1)
    for drift, loads in dict.fromkeys([(weaker, apart), (Drift("ramp"), model.loads)]):
        for shape, guesses in families:
            tried = (Model(shape, x, model.start, loads, drift, model.smoothing) for x in guesses)
            yield min(tried, key=lambda one: Estimate(problem, one).cost)
    if apart != model.loads:
        sooner = replace(model, figures=(0.7 * dead, *model.figures[1:]), loads=apart)
        yield from (replace(sooner, smoothing=x) for x in {model.smoothing, max(problem.changes)})


def _comes_with_a_move(found: Estimate, load: Load) -> bool:
    return any(-4 < load.at - rows.start < len(y) / 4 for rows, y in found.problem.responses)


def other_shapes(found: Estimate) -> Iterator[Model]:
    """A lag that is far too long says nothing of the true one, so a short one is tried too."""
    model, problem = found.model, found.problem
    slow = min(found.slowest, problem.rows / 2)
    guesses = [_guesses(found, one) for one in {slow, min(slow, 2 * found.delay)}]
    for alike in zip(*guesses, strict=True):
        shape = alike[0][0]
        if shape != model.shape or shape == "two paths":
            tried = (replace(model, shape=shape, figures=x) for _, each in alike for x in each)
            yield min(tried, key=lambda one: Estimate(problem, one).cost)


def _guesses(found: Estimate, slow: float) -> list[tuple[Shape, list[Figures]]]:
    dead, whole = found.dead_time, found.delay - 1
    fast = max(min(whole - dead, slow / 2) or dead / 3, 0.5)
    one, two, split = math.log(slow), math.log(fast), math.log(max(whole / 2, 0.5))
    ring = (one + two) / 2
    return [
        ("lag", [(whole, one), (dead, one)]),
        ("integrator", [(dead, two), (dead, one)]),
        ("two lags", [(dead, one, two), (whole / 2, one, split)]),
        ("many lags", [(whole / 3, one, split - 0.3, 1.7), (dead / 2, one, max(ring, split), 1.7)]),
        ("two paths", [(dead, one + 1.5, one - 0.5, 0.4), (dead, one + 0.5, one - 2, 0.3)]),
        (
            "two paths",
            [
                (x * dead, one, y, -0.25)
                for x in (0.3, 0.6, 1)
                for y in (one - 1.5, max(two, split))
            ],
        ),
        ("ringing", [(dead, ring, 1.5), (dead, ring, 0), (dead / 2, one, -1)]),
    ]
