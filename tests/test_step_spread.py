"""The steps on the virtual chip, over a seeded spread of settings and inputs.

test_library.py holds their cycles on that spread to the best so far.
"""

import math
import struct
from random import Random

import pytest

from pidrig.bench import steps
from pidrig.bench.spread import random_case, random_options
from pidrig.bench.stepper import Stepper
from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.loop import Loop

ODD = [
    0.0,
    -0.0,
    0.0,
    -0.0,
    1e-45,
    -1e-45,
    2.0**-141,
    2.0**-133,
    1e-38,
    -3e-36,
    1.0,
    -1.0,
    8e9,
    -8e9,
]
ABSURD = [2.0**33, 1e30, 3e38, -3e38, math.inf, -math.inf, math.nan]
ODD_LIMITS = [[-0.0, 1.0], [-1.0, 0.0], [-1.0, -0.0], [-1e9, 1e9], [0.0, 1e-40]]


def reference_outputs(case):
    loop = Loop(case.settings.with_keys({"manual": True, "manual_output": case.output}))
    loop.change(case.settings)
    return [loop.step(*map(FLOAT32, pair), feedback=loop.output) for pair in case.inputs]


@pytest.mark.parametrize("name", steps.STEPS)
def test_a_step_gives_the_outputs_of_the_reference(name):
    step, inside, total = steps.STEPS[name], 0, 0
    with Stepper(step.controller, step.portable) as stepper:
        for case in steps.spread(name):
            outputs = steps.run_case(stepper, case)
            assert outputs == reference_outputs(case), case.settings
            low, high = case.settings.output
            inside += sum(low < output < high for output in outputs)
            total += len(outputs)
    assert 0.2 < inside / total < 0.95


def odd_script(chance, law, plain):
    """Calls of a Stepper. Settings change in mid-run, and zeros of either sign are common."""
    for _ in range(chance.randint(1, 4)):
        keys = [key for key in random_options(chance, 1, 1) if chance.random() < 0.4]
        only_plain = plain or chance.random() < 0.3
        case = random_case(chance, law, [] if only_plain else keys, None)
        change = {"output": chance.choice(ODD_LIMITS)} if chance.random() < 0.3 else {}
        if chance.random() < 0.2:
            change[chance.choice(["kp", "ki", "kd"])] = chance.choice([0, 1e-12, 1e9])
        yield "configure", case.settings.with_keys(change), only_plain and not law
        if chance.random() < 0.3:
            yield "manual", chance.choice([*ODD, case.output])
            yield ("automatic",)
        elif chance.random() < 0.2:
            yield ("reset",)
        values = chance.choice([ODD[:4], ODD, ODD + ABSURD])
        odd = [(chance.choice(values), chance.choice(values)) for _ in range(12)]
        inputs = chance.choice([odd, odd, case.inputs[:12], [(one, one) for one, _ in odd]])
        extra = chance.choice([case.output, 0.01, *ODD]) if chance.random() < 0.25 else None
        yield "run", inputs, extra


def bits(answer):
    return struct.pack(f"<{len(answer)}f", *answer) if isinstance(answer, list) else answer


def same_state(one, other):
    """The stage and the state come first. Of a NaN, only the top half is defined."""
    states = [struct.unpack_from("<B6I", stepper.memory()) for stepper in (one, other)]
    return all(a == b or a >> 16 == b >> 16 == 0xFFC0 for a, b in zip(*states, strict=True))


@pytest.mark.parametrize(
    ("controller", "law", "plain", "mega"),
    [
        ("Pid", {}, True, False),
        ("Pid", {}, False, False),
        ("Pid", {}, False, True),
        ("BandPid", {"law": "band"}, False, False),
        ("ApproachPid", {"law": "approach"}, False, False),
    ],
    ids=["plain", "options", "mega", "band", "approach"],
)
def test_the_assembly_has_the_bits_of_the_c_for_any_input(controller, law, plain, mega):
    """The C runs on avr-libc's arithmetic, and is always configured as if it had options."""
    chance = Random(f"{controller} {plain} {mega}")
    with Stepper(controller, mega=mega) as assembly, Stepper(controller, portable=True) as portable:
        for _ in range(500):
            for method, *arguments in odd_script(chance, law, plain):
                got = getattr(assembly, method)(*arguments)
                arguments = arguments[:1] if method == "configure" else arguments
                assert bits(got) == bits(getattr(portable, method)(*arguments)), arguments
            assert same_state(assembly, portable)
