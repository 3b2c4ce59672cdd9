"""A board that runs its saved settings has no host to stop it, so its own guards must."""

import pytest
from scenarios import ROOT, scenario
from witness import Witness

import pidrig
from pidrig.scenario.plan import make_plan
from pidrig.targets.opening import open_sim
from pidrig.targets.wiring import Circuit
from pidrig.toolchain.firmware import build_firmware

pytestmark = pytest.mark.only("sim")


def idle(board, seconds):
    until = board.now() + seconds
    while board.now() < until:
        board.read(until - board.now())


def run_alone(rig, board, tables, fault=None):
    """Far from its setpoint, so it drives hard. A fault comes 1 s after its first output."""
    rig.save(tables, autostart=True)
    board.press_reset()
    events = [{"at": 1, "fault": fault}] if fault else []
    board.wire(Circuit(make_plan(pidrig.load_scenario(tables | {"event": events}))))
    idle(board, 0.9)
    assert board.duties[9] == 1


@pytest.mark.parametrize(
    ("guards", "fault"),
    [
        ({"sensor": [10, 1000]}, "shorted"),
        ({"max_measurement": 290}, None),
        ({"runaway_time": 0.3}, "frozen"),
    ],
    ids=["sensor", "limit", "runaway"],
)
def test_each_guard_switches_a_board_off_that_runs_alone(board, rig, guards, fault):
    plant = {"tau": 4, "ambient": 50, "noise": 0}
    run_alone(
        rig, board, scenario("pins", plant=plant, run={"setpoint": 900}, guards=guards), fault
    )
    idle(board, 1.4)
    assert board.duties[9] == 0


def test_the_watchdog_lets_go_of_the_pin_of_a_board_that_runs_alone_and_it_stays_off():
    board = open_sim(build_firmware(ROOT / "hil/sketches/Hangs"))
    with pidrig.Rig(board) as rig:
        run_alone(rig, board, scenario("pins", plant={"tau": 40}))
        board.set_input(3, True)
        idle(board, 0.1)
        board.set_input(3, False)
        idle(board, 1.8)
        assert board.duties[9] == 1
        idle(board, 1)
        assert board.duties[9] is None


def test_a_board_runs_alone_at_the_top_rate(board, rig):
    tables = scenario("pins", 0.0002, controller={"arithmetic": "fixed"}, plant={"dead_time": 0})
    rig.save(tables, autostart=True)
    board.press_reset()
    idle(board, 0.3)
    witness = Witness(board)
    idle(board, 3)  # Longer than the watchdog waits.
    assert witness.periods_us() == pytest.approx([200] * 14_999, abs=0.5)
