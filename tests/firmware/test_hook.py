"""A law, a sensor and an actuator of the sketch's own, in hook.cpp."""

import pytest
from client import OUTPUT, Client

from pidrig.link.messages import Law, Mode, Op, Outcome

ACTUATOR = 100


@pytest.fixture
def hook(open_board):
    return lambda *parts: Client.open(open_board("hook", *parts))


@pytest.mark.parametrize("parts", [(), ("sensor",), ("actuator",), ("sensor", "actuator")])
def test_the_board_describes_what_the_sketch_has(hook, parts):
    sketch = hook(*parts).sketch
    assert (sketch.law, sketch.sensor, sketch.actuator) == (
        *(True, "sensor" in parts, "actuator" in parts),
    )
    assert dict(sketch.parameters) == {"gain": 2, "poison": 0}
    assert list(sketch.signals) == ["error", "starts", "from"]


def test_eight_parameters_and_four_signals_are_taken(hook):
    client = hook("full")
    assert list(client.sketch.parameters) == ["gain", "poison", *"abcdef"]
    client.run(terms=1, setpoint=5)
    assert client.step(1)[0].more == (4, 0, 0, 8 + 4)


def test_the_law_gets_its_parameters_between_samples_and_stays_within_the_limits(hook):
    client = hook()
    client.setup()
    assert (client.get("law"), client.get("parameter0")) == (Law.OWN, 2)
    client.run(setpoint=50, low=5, parameter0=3)
    assert [row.output for row in client.step(40, 60, -90)] == [30, 5, 255]
    client.set(parameter0=4)
    assert client.step(40)[0].output == 40
    client.set(parameter1=1)
    assert client.step(40)[0].output == 5


def test_start_comes_before_the_first_step_and_after_manual(hook):
    client = hook("start")
    client.run(terms=1, setpoint=50)
    assert [row.more for row in client.step(40, 41)] == [(10, 1, 40_000), (9, 1, 40_000)]
    client.set(manual=1, manual_output=7)
    client.set(manual=0)
    assert client.step(42)[0].more == (8, 2, 42_007)


@pytest.mark.parametrize("keys", [{"law": Law.PARALLEL}, {"fixed": 1}, {"autotune": 1}], ids=str)
def test_the_built_in_laws_are_refused(hook, keys):
    client = hook()
    client.setup(**keys)
    assert client.outcome(Op.CHECK) == Outcome.BAD_VALUE


def test_the_sensor_and_the_actuator_stand_in_for_the_pins(hook):
    client = hook("sensor", "actuator")
    client.run(3, mode=Mode.PINS, period_us=10_000, setpoint=50, safe_output=7)
    client.wait(0.2)
    assert [row.measurement for row in client.rows] == [1, 2, 3]
    assert [output for _, output in client.edges(ACTUATOR)] == [98, 96, 94, 7]
    assert client.edges(OUTPUT) == []


def test_without_them_the_law_is_on_the_pins(hook):
    client = hook()
    client.board.analog[0] = 24
    client.run(mode=Mode.PINS, period_us=10_000, setpoint=49.5)
    client.wait(0.15)
    assert client.board.duties[OUTPUT] == pytest.approx(51 / 255)


def test_a_sketch_that_never_gave_its_law_cannot_start(hook):
    client = hook("lawless")
    client.setup()
    assert client.start().outcome == Outcome.BAD_VALUE


@pytest.mark.parametrize(
    "slow", [("slow_sensor",), ("slow_actuator",), ("slow_step", "slow_sensor", "slow_actuator")]
)
def test_the_time_in_a_sensor_or_an_actuator_is_latency_and_not_the_steps(hook, slow):
    client = hook("sensor", "actuator", *slow)
    client.run(2, mode=Mode.PINS)
    client.wait(0.3)
    compute = pytest.approx(40_000 * ("slow_step" in slow), abs=64)
    latency = pytest.approx(40_000 * len(slow), abs=64)
    assert [(row.compute, row.latency) for row in client.rows] == [(compute, latency)] * 2
    client.run()
    assert client.step(0)[0].compute == compute
