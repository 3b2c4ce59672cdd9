"""The estimate that its rivals agree with.

Several explanations of a closed loop often score alike. The very best is then a matter of chance,
and a gain that many of them share is more often right.
"""

import math

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.likelihood import score
from pidrig.tuning.prediction_error import Estimate

HALF_HEARD = 6.0
"""How far behind the best an estimate is when its vote counts half."""
ALIKE = 0.12
"""Gains agree within about this share."""
OWN_SCORE = 0.15
"""The power of its own vote in an estimate's support. It decides among those that agree."""


def with_consensus_first(ranked: list[Estimate]) -> list[Estimate]:
    """`ranked` has the likeliest first, and the others keep that order."""
    voters = [one for one in ranked if one.sizes[0]]
    if not voters or voters[0] is not ranked[0]:
        return ranked
    scores, sizes = np.array([(score(one), _log_gain(one)) for one in voters]).T
    chosen = voters[most_supported(scores, sizes)]
    return [chosen, *(one for one in ranked if one is not chosen)]


def most_supported(scores: Array, log_gains: Array) -> int:
    votes = 0.5 ** ((scores - scores.min()) / HALF_HEARD)
    agreement = np.exp(-0.5 * ((log_gains[:, None] - log_gains) / ALIKE) ** 2)
    return int(np.argmax(agreement @ votes * votes**OWN_SCORE))


def _log_gain(found: Estimate) -> float:
    """Plants that do not level off agree if their slopes do, and never with those that do."""
    rows, gain = found.problem.rows, math.log(abs(found.sizes[0]))
    return gain if found.slowest < 5 * rows else gain + math.log(1e6 * rows / found.slowest)
