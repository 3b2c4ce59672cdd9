"""The live run and its server, without a browser. The tests take its turns, in virtual time."""

import base64
import http.client
import json
import socket
from contextlib import ExitStack, closing

import numpy as np
import pytest
from wired import wired

import pidrig
from pidrig.live import server
from pidrig.live.relay_test_gains import relay_test_gains
from pidrig.live.ring import Ring
from pidrig.live.run_thread import RunThread
from pidrig.live.scenario import DEFAULT_SCENARIO, live_scenario
from pidrig.live.server import listen, serving

RELAY = {"bias": 35, "step": 20, "noise_band": 0.2, "lookback": 0.5, "timeout": 600}


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def started(port="native", **tables):
            rig = stack.enter_context(pidrig.connect(port))
            run = rig.start(live_scenario(DEFAULT_SCENARIO | tables), out=tmp_path / "run")
            runner = RunThread(run, run._source)
            stack.callback(runner.finish)
            runner.rig = rig
            return runner

        yield started


def let(runner, seconds):
    runner.turn(seconds, most_wall_s=1e9)
    return runner.state(0)


def order(runner, action, **fields):
    future = runner.order(action, {name: str(value) for name, value in fields.items()})
    runner.turn(0)
    return future.result(timeout=0)


def signal(state, name):
    text = state["signals"][name]
    return np.frombuffer(base64.b64decode(text[1:]), f"<{text[0]}")


def changes(runner):
    return [
        one["change"]
        for one in json.loads((runner.run.folder / "run.json").read_text())["commands"]
    ]


def test_every_control_acts_and_the_recorded_run_verifies(start):
    runner = start()
    order(runner, "gains", kp=3, ki=" 0.6 ", kd="1e-1")
    order(runner, "setpoint", setpoint=70)
    assert signal(let(runner, 40), "measurement")[-1] == pytest.approx(70, abs=0.3)
    order(runner, "manual")
    order(runner, "output", manual_output=25)
    assert signal(let(runner, 1), "output")[-1] == 25
    order(runner, "limits", low=5, high=20, direction="reverse")
    order(runner, "automatic")
    assert signal(let(runner, 20), "output")[-1] == 5  # A cooler, below its setpoint.
    order(runner, "limits", low=0, high=100, direction="direct")
    order(runner, "start_profile")
    reached = signal(let(runner, 2), "setpoint")[-1]
    order(runner, "hold_profile")
    state = let(runner, 5)
    assert 70 < reached < 80
    assert signal(state, "setpoint")[-1] == pytest.approx(reached)
    order(runner, "save")
    result = runner.finish()
    assert (state["verdict"], result.verdict) == ("pass", "pass")
    assert np.array_equal(signal(runner.state(0), "output"), result.dataframe().output)
    assert (runner.rig.saved()["kp"], runner.rig.saved()["autostart"]) == (3, 0)


@pytest.mark.parametrize(
    ("action", "fields", "field", "message"),
    [
        ("setpoint", {"setpoint": "12,5"}, "setpoint", "decimal point"),
        ("setpoint", {"setpoint": "nan"}, "setpoint", "not a number"),
        ("setpoint", {"setpoint": "1e999"}, "setpoint", "not a number"),
        ("setpoint", {"setpoint": 600}, "setpoint", "trips above 120"),
        ("gains", {"kp": 9, "ki": "", "kd": 0}, "ki", "empty"),
        ("gains", {"kp": 9, "ki": 1, "kd": -1}, "kd", "never negative"),
        ("output", {"manual_output": 50}, "manual_output", "Switch to manual"),
        ("limits", {"low": 50, "high": 10, "direction": "direct"}, "high", "above the lower"),
        ("limits", {"low": 0, "high": 1e12, "direction": "direct"}, "high", "at most"),
        ("limits", {"low": 0, "high": 10, "direction": "up"}, "direction", "not known"),
        ("start_test", RELAY | {"step": 50}, "bias", "Make the step smaller"),
        ("apply", {"rule": "recommended"}, "", "no such result"),
        ("save", {"autostart": "on"}, "", "only on its own pins"),
        ("clear", {}, "", "nothing to clear"),
        ("speed", {"speed": 0}, "speed", "from 1"),
    ],
)
def test_a_bad_value_is_refused_at_its_field_and_changes_nothing(
    start, action, fields, field, message
):
    runner = start()
    before = let(runner, 1)["values"]
    with pytest.raises(pidrig.InputError, match=message) as refusal:
        order(runner, action, **fields)
    assert (refusal.value.field, let(runner, 1)["values"]) == (field, before)
    assert (runner.finish().verdict, changes(runner)) == ("pass", [])


def test_a_manual_output_beyond_the_limits_is_refused_and_not_clamped(start):
    runner = start(run=DEFAULT_SCENARIO["run"] | {"manual": True, "manual_output": 10})
    with pytest.raises(pidrig.InputError, match="0 to 100"):
        order(runner, "output", manual_output=255)
    assert set(signal(let(runner, 1), "output")) == {10}


def test_a_trip_fails_the_running_verdict_and_can_be_cleared(start):
    faults = [{"at": 2, "fault": "nan"}, {"at": 3, "fault": "none"}]
    runner = start(event=DEFAULT_SCENARIO["event"] + faults)
    state = let(runner, 4)
    assert (state["trip"], state["verdict"], signal(state, "output")[-1]) == ("invalid", "fail", 0)
    order(runner, "clear")
    state = let(runner, 2)
    assert (state["trip"], state["mismatches"]) == (None, 0)
    assert signal(state, "output")[-1] > 0
    assert runner.finish().reasons == state["reasons"]


def test_the_running_verdict_sees_a_wrong_output_and_a_lost_sample(start):
    runner = start()
    writer = runner.run._source.writer
    store = writer.add_sample

    def tamper(n, t, setpoint, measurement, output, *rest):
        if n != 60:
            store(n, t, setpoint, measurement, output + (n == 30), *rest)

    writer.add_sample = tamper
    assert let(runner, 1)["verdict"] == "pass"
    state = let(runner, 3)
    assert (state["verdict"], state["mismatches"], state["lost"]) == ("fail", 1, 1)
    assert "at sample 30" in state["reasons"][0]


def test_a_second_relay_test_runs_afresh_and_gives_the_plants_exact_cycle(start):
    runner = start(plant=DEFAULT_SCENARIO["plant"] | {"noise": 0})
    for step in (20, 10):
        order(runner, "start_test", **RELAY | {"step": step, "bias": 40 / 1.2, "noise_band": 0})
        assert not let(runner, 1)["relay"]["ended"]
        with pytest.raises(pidrig.InputError, match="relay test has the loop"):
            order(runner, "setpoint", setpoint=30)
        state = let(runner, 40)
        assert (state["relay"]["ended"], signal(state, "output")[-1]) == (True, 0)
    found = relay_test_gains(runner.run.folder)
    amplitude = 1.2 * 10 * (1 - np.exp(-0.625 / 5))  # The hold adds half a period of dead time.
    ku = 4 * 10 / (np.pi * amplitude)
    assert found["offers"]["classic PI"]["change"]["kp"] == pytest.approx(0.4 * ku, rel=0.06)
    assert runner.finish().verdict == "pass"


def test_a_relay_test_that_a_guard_ends_says_why(start):
    runner = start(guards={"runaway_time": 5, "runaway_rise": 0.5})
    order(runner, "start_test", **RELAY | {"bias": 10, "step": 10})
    state = let(runner, 40)
    assert (state["trip"], state["relay"]["ended"]) == ("runaway", True)
    assert "was not reached" in relay_test_gains(runner.run.folder)["text"]


def test_stop_goes_before_a_waiting_order_and_leaves_the_pin_off(start):
    runner = start("sim", run={"mode": "pins", "setpoint": 60})
    let(runner, 0.5)
    assert runner.rig._connection.transport.duties[9] > 0
    waiting = runner.order("setpoint", {"setpoint": "100"})
    assert (runner.finish().verdict, changes(runner)) == ("pass", [])
    assert "has ended" in str(waiting.exception(timeout=0))
    assert not runner.rig._connection.transport.duties[9]


def test_at_1_khz_every_sample_reaches_a_page_once(start):
    runner = start("sim", controller={"ts": 0.001, "kp": 2.0}, run={"mode": "pins", "setpoint": 60})
    cursor, seen = 0, []
    for turn in range(30):
        order(runner, "setpoint", setpoint=40 + turn)
        let(runner, 0.1)
        state = runner.state(cursor)
        cursor, seen = state["next"], [*seen, *signal(state, "n")]
    result = runner.finish()
    assert (result.verdict, result.timing.period_max_us, result.samples > 2900) == (
        "pass",
        1000,
        True,
    )
    assert [*seen, *signal(runner.state(cursor), "n")] == list(range(result.samples))


def test_a_line_that_goes_silent_shows_within_2_s(start, monkeypatch):
    runner = start()
    let(runner, 2)
    transport, shown = runner.rig._connection.transport, []
    read, pulled = transport.read, transport.now()

    def hear_nothing(timeout):
        read(timeout)
        if runner.state(10**9)["silent"]:
            shown.append(transport.now() - pulled)
        return b""

    monkeypatch.setattr(transport, "read", hear_nothing)
    state = let(runner, 20)
    assert 0.5 < shown[0] < 1.5
    assert state["verdict"] == "incomplete"
    assert "stopped answering" in state["end"]["reason"]


def test_the_ring_keeps_the_latest_and_says_where_to_go_on():
    ring = Ring(1, size=10)
    for start, stop in [(0, 4), (4, 29), (29, 33)]:
        ring.add(np.arange(start, stop, dtype=float)[None])
    assert (ring.since(0)[0], ring.since(0)[1].tolist()) == (33, [list(range(23, 33))])
    assert (ring.since(31)[1].tolist(), ring.since(99)[1].size) == ([[31, 32]], 0)


def test_only_the_pages_own_requests_are_served(start):
    runner = start()
    with listen(0) as listener, serving(runner, listener):
        address, port = listener.getsockname()

        def ask(method, path, body="{}", **headers):
            headers = {"content-type": "application/json"} | headers
            with closing(http.client.HTTPConnection(address, port)) as connection:
                connection.request(method, path, body, headers)
                return connection.getresponse()

        assert address == "127.0.0.1"
        for foreign in [
            {"host": f"rebound.example:{port}"},
            {"host": "localhost.example", "origin": "http://localhost.example"},
            {"origin": "http://other.example"},
            {"origin": f"http://127.0.0.1:{port + 1}"},
            {"origin": "null"},
            {"sec-fetch-site": "cross-site"},
        ]:
            routes = [("GET", "/"), ("GET", "/state"), ("POST", "/order"), ("POST", "/stop")]
            assert {ask(*route, **foreign).status for route in routes} == {403}
        assert ask("POST", "/stop", **{"content-type": "text/plain"}).status == 403
        assert ask("GET", "/stop").status == 405
        for body in [
            "",
            "[]",
            '{"action": "burn", "fields": {}}',
            '{"action": "gains"}',
            "1" * 5000,
        ]:
            assert ask("POST", "/order", body).status == 400
        assert ask("GET", "/", host=f"localhost:{port}").headers["x-frame-options"] == "DENY"
        assert not runner.stopping
        assert ask("POST", "/stop", origin=f"http://127.0.0.1:{port}").status == 200
        assert runner.stopping


def test_a_virtual_board_that_does_not_answer_has_no_cable_to_check(start, monkeypatch):
    runner = start()
    monkeypatch.setattr(server, "ORDER_TIMEOUT_S", 0)  # Nobody takes the run's turns.
    with listen(0) as listener, serving(runner, listener):

        def error():
            body = json.dumps({"action": "manual", "fields": {}})
            with closing(http.client.HTTPConnection(*listener.getsockname())) as connection:
                connection.request("POST", "/order", body, {"content-type": "application/json"})
                return json.load(connection.getresponse())["error"]

        assert error() == "The board has not confirmed it. Try again."
        runner.rig._connection.heard_at -= 2
        assert error() == "The board does not answer."
        monkeypatch.setattr(runner.rig._connection.transport, "virtual", False)
        assert error().endswith("Check its cable and power.")


def test_a_relay_test_with_lost_samples_points_to_the_verdict_and_not_to_a_cable(start):
    runner = start()
    order(runner, "start_test", **RELAY)
    let(runner, 2)
    connection = runner.rig._connection
    listener, connection.listener = connection.listener, None
    let(runner, 10)
    connection.listener = listener
    while not let(runner, 10)["relay"]["ended"]:
        pass
    assert runner.finish().lost
    text = relay_test_gains(runner.run.folder)["text"]
    assert ("verdict has the cause" in text, "cable" in text) == (True, False)


def test_bad_options_are_refused_before_a_run_starts(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, message in [
            (("--http-port", taken.getsockname()[1]), "another --http-port"),
            (("--speed", "nan"), "The speed is from 1"),
            (("--duration", "0"), "--duration is in seconds"),
        ]:
            done = cli("live", "--port", "native", *arguments)
            assert (done.returncode, message in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_without_the_extra_the_message_says_how_to_get_it(cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['uvicorn'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = cli("live")
    assert (done.returncode, "pip install '.[live]'" in done.stderr) == (3, True)


def test_a_probe_is_refused_as_stop_could_not_stop_it():
    with pytest.raises(pidrig.InputError, match="only watches"):
        live_scenario({"controller": {"ts": 0.1, "kp": 1}, "run": {"mode": "probe"}})


def test_a_relay_test_after_a_trip_is_fitted_to_windows_that_began_with_that_trip(start):
    sensor = wired("hotend")["part"][0] | {"resistor": 47000}
    quick = {"load": {"window": 0.5}, "plant": {"tau": 6, "dead_time": 0.4}}
    faults = [{"at": 0.1, "fault": "open"}, {"at": 0.5, "fault": "spiking"}]
    tables = wired("bath", sensor=sensor, controller={"ts": 0.05}, event=faults, **quick)
    runner = start("sim", **tables, profile=[])
    assert let(runner, 1)["trip"] == "sensor"
    order(runner, "clear")
    let(runner, 0.2)
    order(runner, "start_test", bias=50, step=40, noise_band=0.15, lookback=0, timeout=100)
    while not let(runner, 2)["relay"]["ended"]:
        pass
    assert runner.finish().mismatches == 0
    offered = relay_test_gains(runner.run.folder)
    assert "with no reading" in offered["text"]
    assert "No model fits" not in offered["text"]
    assert "recommended" in offered["offers"]
