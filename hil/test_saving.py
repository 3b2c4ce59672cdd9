"""Settings in EEPROM, and running without a host. On virtual boards only, to spare yours."""

import pytest
from scenarios import ROOT, assert_passed, scenario

import pidrig
from pidrig.link.messages import Op, Saving, Vref
from pidrig.scenario.plan import make_plan
from pidrig.sources.configure import configure
from pidrig.targets.virtual import Memory
from pidrig.targets.wiring import Circuit

STORED = ROOT / "tests/formats"


def tuned(kp):
    return scenario(
        "pins", controller={"kp": kp, "ki": 2 * kp}, plant={"noise": 0}, run={"setpoint": 100 * kp}
    )


def idle(board, seconds):
    until = board.now() + seconds
    while board.now() < until:
        board.read(until - board.now())


def test_saved_settings_read_back_and_can_be_erased(board, rig):
    assert rig.saved() is None
    for kp in (1, 2, 3):  # Each slot in turn.
        rig.save(tuned(kp))
        saved = rig.saved()
        assert (saved["kp"], saved["setpoint"], saved["period_us"]) == (kp, 100 * kp, 10000)
    rig.erase()
    assert rig.saved() is None


def test_a_run_can_save_its_live_settings_and_lose_no_sample(board, rig):
    with rig.start(scenario("pins", 0.002, duration=3)) as started:
        started.set(kp=4.5)
        started.save()
        assert_passed(started.finish(), 1500)
    assert rig.saved()["kp"] == 4.5


@pytest.mark.only("sim")
@pytest.mark.parametrize("autostart", [False, True])
def test_after_a_reset_the_board_runs_alone_only_if_it_was_asked_to(board, rig, autostart):
    rig.save(tuned(3.5), autostart=autostart)
    board.press_reset()
    board.wire(Circuit(make_plan(pidrig.load_scenario(tuned(3.5)))))
    idle(board, 8)
    if autostart:  # It holds 350 with a gain of 3.5.
        assert board.duties[9] * 255 == pytest.approx(100, abs=4)
    else:
        assert board.duties.get(9) is None
    assert_passed(pidrig.Rig(board).run(scenario("pins"), out=rig._new_folder()))


@pytest.mark.only("native")
def test_a_write_cut_after_any_byte_leaves_the_old_settings_or_the_new(board, rig):
    for kp in (1, 2):  # So that the slot which is overwritten holds valid, older settings.
        rig.save(tuned(kp))
    old = rig.saved()
    configure(rig._connection, make_plan(pidrig.load_scenario(tuned(3))))
    images = [board.memory(Memory.EEPROM)]
    rig._connection.request(Op.SAVE, bytes([Saving.SETTINGS]))
    for _ in range(1500):
        idle(board, 0.001)
        if (image := board.memory(Memory.EEPROM)) != images[-1]:
            images.append(image)
    new, seen = rig.saved(), []
    for image in images:
        board.write_memory(Memory.EEPROM, image)
        seen.append(str(rig.saved()))
    assert len(images) > 6
    assert (new["kp"], seen) == (3, [str(old)] * (len(images) - 1) + [str(new)])


def test_damaged_settings_are_not_used(board, rig):
    rig.save(tuned(1))
    image = bytearray(board.memory(Memory.EEPROM))
    image[40] ^= 1
    board.write_memory(Memory.EEPROM, bytes(image))
    assert rig.saved() is None


def test_settings_of_format_1_open_whole(board, rig):
    board.write_memory(Memory.EEPROM, bytes.fromhex((STORED / "eeprom-1.txt").read_text()))
    saved = rig.saved()
    assert (saved["autostart"], saved["period_us"], saved["high"]) == (1, 500_000, 100)
    assert (saved["kp"], saved["kd"], saved["derivative_filter"]) == (5, 20, 2)
    assert (saved["segments"], saved["waits"], saved["segment1_setpoint"]) == (3, 0b11, 220)
    assert (saved["limit_high"], saved["runaway_ms"]) == (250, 45_000)
    assert saved["adc_reference"] == Vref.SUPPLY
