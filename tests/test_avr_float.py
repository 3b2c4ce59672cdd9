"""The float arithmetic in AVR assembly, on the virtual chip, against numpy's float32.

`python tests/test_avr_float.py 5000000` tries that many more pairs for each operation.
"""

import itertools
import operator
import sys

import numpy as np
import pytest

from pidrig.bench.stepper import Stepper

OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
EXPONENTS = [0, 1, 2, 24, 25, 26, 102, 103, 126, 127, 128, 152, 253, 254, 255]
FRACTIONS = [0, 1, 0x100, 0x400000, 0x7FFFFF]


def floats(sign, exponent, fraction):
    return (sign << 31 | np.clip(exponent, 0, 255) << 23 | fraction & 0x7FFFFF).astype("<u4")


def edges():
    values = floats(*np.array([*itertools.product((0, 1), EXPONENTS, FRACTIONS)]).T)
    return np.array([*itertools.product(values, values)])


def fractions(chance, count):
    """Of any bits, or with runs of zeros or ones at either end, which make ties and carries."""
    bits = chance.integers(2**23, size=count)
    for _ in range(2):
        run = (1 << chance.integers(24, size=count)) - 1
        bits = np.choose(
            chance.integers(6, size=count),
            [bits, bits, bits & ~run, bits | run, bits & run, bits | ~run],
        )
    return bits


def pairs(symbol, seed, count):
    chance = np.random.default_rng(seed)

    def one_of(*choices):
        return np.choose(chance.integers(len(choices), size=count), choices)

    def between(low, high):
        return chance.integers(low, high + 1, size=count)

    first, second = fractions(chance, count), fractions(chance, count)
    if symbol == "/":  # Only gains, of which the first may be 0.
        dividend = floats(0, between(87, 157), first) * (between(0, 50) > 0)
        return np.stack([dividend, floats(0, between(107, 157), one_of(first, second))], axis=1)
    exponent = one_of(between(0, 255), between(0, 255), between(0, 27), between(250, 255))
    if symbol == "*":  # The product is anything, or about to underflow or overflow.
        other = one_of(between(1, 254), between(1, 254), between(-27, 3), between(252, 256))
        other += 127 - exponent
    else:  # The two overlap, or nearly cancel.
        other = exponent + one_of(between(-27, 27), between(-27, 27), between(-1, 1), 0)
        second = one_of(second, second, first ^ second >> between(0, 23))
    both = [floats(between(0, 1), exponent, first), floats(between(0, 1), other, second)]
    return chance.permuted(np.stack(both, axis=1), axis=1)


def wrong(stepper, symbol, operands):
    """The bits of each pair with a wrong result. A NaN must be negative, as avr-libc's is."""
    with np.errstate(all="ignore"):
        exact = OPERATIONS[symbol](*operands.view("<f4").T)
    got = np.frombuffer(stepper.answers(symbol, operands.tobytes()), "<u4")
    right = np.where(np.isnan(exact), got >> 16 == 0xFFC0, got == exact.view("<u4"))
    return [f"{a:08x} {symbol} {b:08x}" for a, b in operands[~right]]


@pytest.fixture(scope="module", params=["uno", "mega"])
def chip(request):
    with Stepper("Pid", mega=request.param == "mega") as stepper:
        yield stepper, request.param_index


@pytest.mark.parametrize("symbol", "+-*")
def test_zeros_subnormals_and_infinities_give_the_results_of_ieee_754(symbol):
    with Stepper("Pid") as stepper:
        assert wrong(stepper, symbol, edges()) == []


@pytest.mark.parametrize("symbol", OPERATIONS)
def test_each_result_is_rounded_as_in_ieee_754(chip, symbol):
    stepper, seed = chip
    assert wrong(stepper, symbol, pairs(symbol, seed, 15_000)) == []


if __name__ == "__main__":
    with Stepper("Pid") as board:
        for name in OPERATIONS:
            seeds = range(2, 2 + int(sys.argv[1]) // 100_000)
            found = [
                one for seed in seeds for one in wrong(board, name, pairs(name, seed, 100_000))
            ]
            print(name, len(seeds) * 100_000, "pairs,", len(found), "wrong", *found[:5])
