"""Exact boundaries and rare paths, each the home of a fault in tools/mutants.toml."""

import random

import pytest

import pidrig
from pidrig.link import messages
from pidrig.link.frames import encode
from pidrig.link.messages import Op, Outcome, Phase, Sysex


def loop(controller, events=(), setpoint=10, **tables):
    return {
        "controller": {"ts": 0.5, "output": [0, 100], **controller},
        "run": {"setpoint": setpoint},
        "event": list(events),
        **tables,
    }


@pytest.fixture
def trips(run, tmp_path):
    """The guards that trip on these measurements, each with its sample."""

    def of(tables, measurements):
        (log := tmp_path / "log.csv").write_text("".join(f"{one}\n" for one in measurements))
        result = run(tables, replay=pidrig.Replay(log, 1))
        assert (result.mismatches, result.unverified) == (0, 0)
        return [(trip.guard, trip.n) for trip in result.trips]

    return of


def test_the_edge_of_the_band_is_inside_it(replay):
    """At e = -band/2 the integral falls by e·ts/(band·ti), a quarter of the span."""
    assert replay(loop({"law": "band", "band": 8, "ti": 1, "td": 0}), [10, 14, 10]) == [50, 0, 25]


def test_reversing_the_approach_law_keeps_the_integrals_share(replay):
    tables = loop({"law": "approach", "kp": 1, "ki": 1, "lead": 50})
    tables["event"] = [{"at": 3, "direction": "reverse"}]
    assert replay(tables, [6] * 8)[4:] == [4 + 9, 4 + 11, -4 + 9, -4 + 7]


def test_the_approach_law_leads_towards_the_setpoint_from_either_side(replay):
    tables = loop({"law": "approach", "kp": 2, "ki": 0, "lead": 3, "output": [-100, 100]})
    assert replay(tables, [-20, -10, 8]) == [6, 6, 4]
    assert replay(tables, [40, 30, 12]) == [-6, -6, -4]


@pytest.mark.parametrize("options", [{}, {"derivative_filter": 1}], ids=str)
def test_the_fixed_integral_returns_to_its_last_bit(replay, options):
    """512·2^-10 puts it at exactly one half, which rounds up. Errors that cancel must bring it back
    there: with the least bit lost, the output would be 0."""
    controller = {"kp": 0, "ki": 2**-9, "kd": 0, "arithmetic": "fixed", **options}
    tables = loop(controller, [{"at": 0.5, "ki": 0.00137}], setpoint=0)
    assert replay(tables, [-512, -1, 1, -7, 7, -200, 200, 1, -1]) == [1] * 7 + [0, 1]


@pytest.mark.parametrize("options", [{}, {"setpoint_weight": 0.7, "derivative_filter": 1}], ids=str)
@pytest.mark.parametrize("gain", [0.00137, 0.37, 3.7, 370.3])
def test_the_fixed_law_is_exact_for_every_size_of_gain_and_of_difference(replay, gain, options):
    """Each gain has another shift, and each difference is at the edge of a byte or two."""
    edges = [sign * size for size in (0, 1, 127, 128, 129, 255, 256, 32767) for sign in (1, -1)]
    measurements = [value for edge in edges for value in (0, edge, edge)]
    measurements += random.Random(1).choices(range(-60, 61), k=100)
    gains = {"kp": gain, "ki": min(gain, 200), "kd": gain / 4, "arithmetic": "fixed"}
    tables = loop({**gains, **options, "output": [-30000, 30000]}, setpoint=0)
    assert len(set(replay(tables, measurements))) > 2


@pytest.mark.parametrize("past", [20.001, 4.999])
def test_a_measurement_at_a_limit_is_allowed_and_one_past_it_trips(trips, past):
    tables = loop({"kp": 1}, guards={"min_measurement": 5, "max_measurement": 20})
    assert trips(tables, [10, 20, 5, past, 10]) == [("limit", 3)]


def test_a_cooler_at_full_output_trips_only_if_the_measurement_does_not_fall(trips):
    guards = {"runaway_time": 2, "runaway_rise": 1}
    tables = loop({"kp": 50, "direction": "reverse"}, guards=guards)
    assert trips(tables, range(90, 70, -1)) == []
    assert trips(tables, range(70, 90)) == [("runaway", 4)]


def test_a_request_sent_twice_runs_once_and_gets_the_same_answer(rig):
    """A second START would be refused, since the first has started the run."""
    link = rig._connection
    link.request(Op.SETUP)
    start = messages.START.pack(first=0, clock=0, count=0)
    first = link.request(Op.START, start)
    link._seq -= 1
    assert (first.outcome, link.request(Op.START, start)) == (Outcome.DONE, first)
    link.request(Op.STOP)


def test_a_request_with_a_wrong_checksum_is_not_run(rig):
    link = rig._connection
    link.request(Op.SETUP)
    stop = encode(Sysex.REQUEST, messages.REQUEST.pack(seq=(link._seq + 100) % 256, op=Op.STOP))
    link.write(stop[:-2] + bytes([stop[-2] ^ 1]) + stop[-1:])
    assert link.ask_status(3).phase == Phase.READY
    link.write(stop)
    assert link.ask_status(3).phase == Phase.STOPPED
