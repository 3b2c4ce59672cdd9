"""Autostart, the watchdog's feeding and the host guard, on the program `traced`."""

import numpy as np
import pytest
from client import FEEDING, FIRST_SAMPLE_S, OUTPUT, REFERENCE, WATCHDOG, Client

from pidrig.link.messages import Mode, Op, Outcome, Phase, Saving, Vref
from pidrig.targets.virtual import Memory

SENSOR, LIMIT, RUNAWAY, HOST, HUNG = 1, 3, 4, 8, 9
HEATER = {"mode": Mode.PINS, "period_us": 10_000, "kp": 1, "setpoint": 255}


@pytest.fixture
def reboot(client, open_board):
    """Saves these keys, and gives a client of a board with that EEPROM, before it boots."""

    def board_with(how=Saving.AUTOSTART, **keys):
        client.setup(**HEATER | keys)
        assert client.outcome(Op.SAVE, bytes([how])) == Outcome.DONE
        client.wait(1.5)
        board = open_board("traced")
        board.write_memory(Memory.EEPROM, client.board.memory(Memory.EEPROM))
        return Client(board)

    return board_with


def test_saved_settings_run_from_boot_at_a_period_too_short_for_the_boot_rate(client, reboot):
    client.switch_baud(1_000_000)
    alone = reboot(period_us=500)
    alone.board.analog[0] = 204
    alone.wait(0.2)
    assert alone.edges() == [(pytest.approx(FIRST_SAMPLE_S), pytest.approx(0.2))]
    assert alone.board.duties[WATCHDOG] == 1
    assert alone.fresh_status().n == pytest.approx((alone.board.now() - 0.1) / 0.0005, abs=15)
    assert [alone.outcome(Op.SET, bytes(4)), alone.get("hostless")] == [Outcome.DONE, 1]


def test_saved_settings_run_from_boot_at_a_period_that_needs_packed_samples(client, reboot):
    client.switch_baud(1_000_000)
    alone = reboot(period_us=400)
    alone.board.order("set", slowness=1)
    alone.board.order("set", alone=1)
    alone.wait(0.2)
    assert alone.board.duties[OUTPUT] == 1


def test_a_host_that_leaves_does_not_end_a_run_from_boot_and_gets_no_samples(reboot):
    alone = reboot()
    alone.greet()
    alone.wait(4)
    assert (alone.board.duties[OUTPUT], alone.rows) == (1, [])
    assert alone.fresh_status().phase == Phase.RUNNING


@pytest.mark.parametrize("how", [Saving.SETTINGS, Saving.ERASE])
def test_nothing_runs_from_boot_unless_it_was_saved_to(reboot, how):
    alone = reboot(how)
    alone.wait(0.3)
    assert (alone.drives, alone.fresh_status().phase) == ([], Phase.BOOTED)


def test_a_board_that_the_watchdog_reset_stays_off_and_says_why_but_a_host_may_run_it(reboot):
    alone = reboot()
    alone.board.order("set", watchdog_fired=1)
    alone.wait(0.3)
    assert (alone.drives, alone.fresh_status().trip) == ([], HUNG)
    alone.drive(255)
    assert alone.fresh_status().trip == 0


@pytest.mark.parametrize(
    ("keys", "trip", "n"),
    [
        ({"sensor_low": 1}, SENSOR, 0),
        ({"limit_high": -1}, LIMIT, 0),
        ({"runaway_ms": 200}, RUNAWAY, 20),
    ],
)
def test_each_saved_guard_holds_the_safe_output_and_bars_the_next_run(reboot, keys, trip, n):
    alone = reboot(safe_output=51, **keys)
    alone.wait(0.5)
    assert alone.edges()[-1] == pytest.approx((FIRST_SAMPLE_S + n / 100, 0.2))
    assert (alone.fresh_status().trip, alone.status.tripped_at) == (trip, n)
    alone.request(Op.STOP)
    alone.setup()
    reply = alone.start()
    assert (reply.outcome, reply.detail) == (Outcome.TRIPPED, trip)


def test_a_saved_relay_test_does_not_start_at_boot(reboot):
    alone = reboot(autotune=1, bias=100, step=2, timeout=9)
    alone.wait(0.2)
    assert alone.board.duties[OUTPUT] == 1


def test_only_pins_mode_can_be_saved_to_start_at_boot(client):
    def save(how):
        return client.insist(Op.SAVE, bytes([how])).outcome

    assert save(Saving.SETTINGS) == Outcome.WRONG_STATE
    client.setup(mode=Mode.REALTIME)
    assert (save(Saving.AUTOSTART), save(3)) == (Outcome.BAD_VALUE,) * 2
    client.setup(mode=Mode.PINS, low=300)
    assert save(Saving.AUTOSTART) == Outcome.BAD_VALUE
    assert client.insist(Op.LOAD).outcome == Outcome.NOTHING_SAVED
    client.run()
    client.set(at=5, kp=1)
    assert client.outcome(Op.SAVE, bytes([Saving.SETTINGS])) == Outcome.FULL


def feedings(client):
    return [time for time, pin, _ in client.drives if pin == FEEDING]


def test_the_watchdog_is_on_and_fed_for_just_as_long_as_a_run_is_on_the_pins(client):
    client.run(mode=Mode.REALTIME)
    client.wait(0.3)
    client.request(Op.STOP)
    assert client.drives == []
    client.drive(0, period_us=5_000_000, adc_reference=Vref.INTERNAL)
    client.wait(2)
    assert (client.board.duties[WATCHDOG], client.board.duties[REFERENCE]) == (1, Vref.INTERNAL)
    assert np.diff(feedings(client)) == pytest.approx(0.011, abs=0.001)
    assert feedings(client)[-1] > client.board.now() - 0.012
    client.request(Op.STOP)
    stopped = client.board.now()
    client.wait(0.1)
    assert (client.board.duties[WATCHDOG], feedings(client)[-1] < stopped) == (0, True)


def test_the_watchdog_starves_once_a_sample_is_half_a_second_overdue(client):
    client.drive(0)
    client.board.order("set", samples_stop=1)
    client.wait(1)
    assert feedings(client)[-1] - client.senses[-1][0] == pytest.approx(0.505, abs=0.006)


def test_3_s_of_silence_end_a_run_and_bring_the_boot_rate_back(client):
    client.switch_baud(500_000)
    client.drive(255)
    heard = client.senses[0][0] - FIRST_SAMPLE_S
    client.wait(3.1)
    assert client.edges()[-1] == (pytest.approx(heard + 3.0005, abs=0.0006), 0)
    assert (client.status.phase, client.status.trip) == (Phase.HOST_SILENT, HOST)
    assert client.status.tripped_at == client.status.n == len(client.rows)
    client.use_baud(57_600)
    client.drive(255)


def test_silence_does_not_hide_an_earlier_trip(client):
    client.drive(255, limit_high=-1)
    client.wait(3.1)
    assert (client.status.phase, client.status.trip) == (Phase.HOST_SILENT, LIMIT)


@pytest.mark.parametrize("hostless", [0, 1])
def test_silence_frees_a_board_that_was_left_ready_and_trips_nothing(client, hostless):
    client.setup(hostless=hostless)
    client.wait(3.1)
    assert (client.fresh_status().phase, client.status.trip) == (Phase.HOST_SILENT, 0)


def test_silence_after_a_run_changes_nothing_but_that_the_last_request_is_forgotten(client):
    client.drive(255)
    client.request(Op.STOP)
    client.wait(3.1)
    assert (client.fresh_status().phase, client.status.trip) == (Phase.STOPPED, 0)
    client._seq -= 1
    assert client.outcome(Op.CHECK) == Outcome.WRONG_STATE


@pytest.mark.parametrize(("silence", "phase"), [(2.8, Phase.RUNNING), (3.1, Phase.STOPPED)])
def test_a_firmata_reset_ends_a_run_only_once_its_host_has_gone(client, silence, phase):
    client.drive(255, hostless=1)
    client.wait(silence)
    client.write(b"\xf9")
    client.wait(0.01)
    assert client.board.duties[OUTPUT] == 1
    client.write(b"\xff")
    assert client.fresh_status().phase == phase
