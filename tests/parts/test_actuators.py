"""What the plant gets from each actuator."""

import pytest

PWM, RELAY = {"type": "pwm", "pin": 3}, {"type": "relay", "pin": 7}
SERVO = {"type": "servo", "pin": 9, "full_scale": 100}


@pytest.fixture
def drives(bench):
    """The plant's input after each step, which is some orders or an event."""

    def run(parts, *steps, **keywords):
        script = {0.03 * n + 0.001: step for n, step in enumerate(steps)}
        return bench(parts, script, **keywords).drives(*(at + 0.029 for at in script))

    return run


def near(*values):
    """A duty in fast PWM is one count more than was asked."""
    return pytest.approx(values, abs=1.01)


@pytest.mark.parametrize(("board", "pin"), [("uno", 3), ("uno", 5), ("uno", 10), ("mega", 45)])
def test_pwm_drives_by_its_duty(drives, board, pin):
    steps = (f"pwm {pin} {value}" for value in (0, 64, 200, 255))
    assert drives([PWM | {"pin": pin}], *steps, board=board) == near(0, 64, 200, 255)


def test_a_pin_without_pwm_is_on_from_half_way(drives):
    assert drives([PWM | {"pin": 4}], "pwm 4 127", "pwm 4 128") == [0, 255]


def test_active_low_inverts_the_share(drives):
    part = PWM | {"active_low": True, "full_scale": 100}
    assert drives([part], "pwm 3 0", "pwm 3 51", "pwm 3 255") == pytest.approx([100, 80, 0])


@pytest.mark.parametrize(
    ("active_low", "expected"), [(False, [0, 0, 40, 0, 0]), (True, [0, 0, 0, 40, 0])]
)
def test_a_relay_is_off_while_its_pin_is_not_an_output(drives, active_low, expected):
    part = RELAY | {"active_low": active_low, "full_scale": 40, "window": 5}
    steps = "write 7 0", "write 7 1", "mode 7 1", "write 7 0", "mode 7 0"
    assert drives([part], *steps) == expected


def test_a_reset_lets_go_of_the_load(drives):
    assert drives([RELAY], "pwm 7 255", {"fault": "reset"}) == [255, 0]


def test_a_heater_and_a_cooler_add_up(drives):
    parts = [PWM | {"full_scale": 100}, RELAY | {"full_scale": -30}]
    assert drives(parts, "pwm 3 51", "pwm 7 255", "pwm 3 0") == pytest.approx([20, -10, -30])


@pytest.mark.parametrize("dead_zone", [0.2, 51])
def test_a_dead_zone_is_taken_off_either_way(drives, dead_zone):
    bridge = {"type": "h-bridge", "in1": 9, "in2": 10, "dead_zone": dead_zone}
    steps = "pwm 9 50", "pwm 9 100", "pwm 9 255", "pwm 9 0; pwm 10 50", "pwm 10 100"
    assert drives([bridge], *steps) == pytest.approx([0, 49, 204, 0, -49], abs=1e-3)


def test_a_bridge_with_two_inputs_brakes_when_they_are_alike(drives):
    bridge = {"type": "h-bridge", "pwm": 9, "in1": 7, "in2": 8}
    steps = "pwm 9 100; write 7 1", "pwm 7 255; pwm 8 0", "pwm 8 255", "pwm 7 0", "pwm 8 0"
    assert drives([bridge], *steps) == pytest.approx([0, 100, 0, -100, 0])


def test_a_bridge_with_one_input_takes_it_as_the_direction(drives):
    bridge = {"type": "h-bridge", "pwm": 9, "in1": 7, "full_scale": 12}
    assert drives([bridge], "pwm 7 255", "pwm 9 85", "pwm 7 0") == pytest.approx([0, 4, -4])


def test_a_bridge_with_no_enable_takes_the_difference_of_its_inputs(drives):
    bridge = {"type": "h-bridge", "in1": 9, "in2": 10}
    steps = "pwm 9 100", "pwm 10 255", "pwm 9 0; pwm 10 30"
    assert drives([bridge], *steps) == pytest.approx([100, -155, -30])


def test_a_servo_holds_the_last_pulse_that_is_a_command(drives):
    pulses = (f"pulse 9 {us}" for us in (1250, 1500, 2000, 300, 900, 3000))
    got = drives([SERVO], "pulse 9 2000", "mode 9 1", *pulses)
    # digitalWrite itself takes about 5 us, which is 1 of these.
    assert got == pytest.approx([0, 0, -50, 0, 100, 100, -100, -100], abs=1.5)


def test_a_servo_takes_a_timers_pulses_over_its_own_range(drives):
    part = SERVO | {"pulse_us": [544, 2400]}
    steps = (f"timer {us} 20000" for us in (544, 1472, 1936))
    assert drives([part], "mode 9 1", *steps) == pytest.approx([0, -100, 0, 50], abs=0.01)


def test_a_dead_actuator_gives_nothing_and_a_stuck_one_stays(drives):
    stuck, dead, none = ({"fault": fault} for fault in ("stuck", "dead", "none"))
    got = drives([PWM], "pwm 3 100", stuck, "pwm 3 20", none, dead, "pwm 3 50", none)
    assert got == pytest.approx([100, 100, 100, 20, 0, 0, 50])


def test_the_plants_own_limits_hold_the_drive(drives):
    got = drives([PWM], "pwm 3 0", "pwm 3 100", "pwm 3 255", plant={"actuator": [10, 180]})
    assert got == pytest.approx([10, 100, 180])


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (PWM | {"dead_zone": 255}, "dead_zone is a share below 1"),
        (PWM | {"full_scale": 0}, "must not be 0"),
        ({"type": "h-bridge", "in1": 7}, "Add pwm, in2 or both"),
        (SERVO | {"pulse_us": [1, 2]}, "400 to 2800 microseconds"),
        (RELAY | {"pin": 30}, "an Uno has no pin 30"),
        (RELAY | {"pin": "PB1"}, 'a name such as "A3"'),
    ],
)
def test_an_actuator_that_cannot_be_is_refused(refusal, part, words):
    assert words in refusal(part)
