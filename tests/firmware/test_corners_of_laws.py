"""Rare paths of the fixed arithmetic."""

import pytest

from pidrig.reference.loop import Loop
from pidrig.reference.settings import Settings


def test_a_measurement_is_rounded_to_even_and_held_within_16_bits(client):
    rounded = {-1e9: -32768, -32768.6: -32768, -32767.5: -32768, -32767.4: -32767, -2.5: -2}
    rounded |= {3.5: 4, 32766.5: 32766, 32767.4: 32767, 32767.6: 32767, 32768: 32767, 1e9: 32767}
    client.run(fixed=1)
    assert [row.measurement for row in client.step(*rounded)] == [*rounded.values()]


@pytest.mark.parametrize("ki", [1e-5, 3.7e-5, 1.3e-4, 0.0011, 0.0013, 0.0017])
def test_the_last_bit_of_a_small_gain_shows_in_a_long_integral(script, ki):
    loop = Loop(Settings(ts=1, kp=0, ki=ki, arithmetic="fixed", output=[0, 32767]))
    calls = f"gains 0 {ki} 0 1 high 32767 configure" + " update 32767 -32768" * 1500
    expected = [loop.step(32767, -32768) for _ in range(1500)]
    assert script("controllers", calls, "FixedPid") == [1, *expected]


@pytest.mark.parametrize("call", ["reset", "hold automatic"])
def test_what_a_fixed_class_saw_before_its_tuning_gives_no_kick(script, call):
    calls = f"{call} update 0 100 gains 0 0 1 1 configure update 0 0"
    assert script("controllers", calls, "FixedPid") == [0, 1, 0]
