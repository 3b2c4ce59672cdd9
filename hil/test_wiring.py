"""Each choice of [pins] reaches the very pin that it names, the right way up."""

import pytest
from scenarios import assert_passed, scenario


@pytest.mark.parametrize("pin", range(6))
def test_each_analog_pin_is_read_and_no_other(board, run, pin):
    board.analog |= {other: 100 + other for other in range(6)}
    plant = {"gain": 0, "ambient": 700, "noise": 0}
    result = run(scenario("pins", duration=0.05, plant=plant, pins={"analog_pin": pin}))
    assert set(result.dataframe().measurement) == {700}


@pytest.mark.parametrize("output", [0, 51, 255])
def test_active_low_pwm_is_low_for_the_outputs_share_and_high_after_the_run(board, rig, output):
    manual = {"manual": True, "manual_output": output}
    with rig.start(
        scenario("pins", duration=0.2, run=manual, pins={"active_low": True})
    ) as started:
        started.wait(0.1)
        assert board.duties[9] == pytest.approx(1 - output / 255, abs=1 / 255)
        assert_passed(started.finish())
    assert board.duties[9] == 1
