"""The shortest periods hold with noise, live changes and an Uno's USB chip, whatever the gains."""

import random

import pytest

from pidrig.bench.top_rate import top_rate, under_load
from pidrig.toolchain.building import ROOT
from pidrig.toolchain.firmware import build_firmware

FIXED = {"arithmetic": "fixed"}
# The runaway guard is timing, and so is the settled flag.
BUSY = {"plant": {"gain": 0.9, "ambient": 200}, "guards": {"runaway_time": 100}}


def assert_held(figures):
    assert (figures["verdict"], figures["lost"], figures["overruns"]) == ("pass", 0, 0), figures
    assert figures["changes_per_s"] >= 19
    assert figures["jitter_by_cycles_us"] <= 10
    assert figures["jitter_pp_us"] == pytest.approx(figures["jitter_by_cycles_us"], abs=1)


@pytest.mark.parametrize(("arithmetic", "hz"), [("fixed", 5000), ("float", 2500)])
def test_the_top_rate_leaves_15_percent_idle(arithmetic, hz, tmp_path):
    figures = top_rate(arithmetic, tmp_path, seconds=2)
    assert_held(figures)
    assert figures["samples"] == 2 * hz
    assert 15 <= figures["idle_pct"] < 35
    assert figures["bytes_per_sample"] <= (6 if arithmetic == "fixed" else 11)


def test_so_does_the_fixed_law_at_its_busiest(tmp_path):
    law = FIXED | {"kp": 1, "settle_band": 2000}
    figures = under_load(0.0002, 2, tmp_path / "run", {"controller": law, **BUSY})
    assert_held(figures)
    assert figures["idle_pct"] >= 15


@pytest.mark.parametrize("seed", range(8))
def test_any_gains_hold_near_the_top_rate(seed, tmp_path):
    chance, fixed = random.Random(seed), seed % 2 == 0
    ts = (chance.choice([200, 200, 201, 250]) if fixed else chance.choice([400, 400, 401])) / 1e6

    def gain(least, most):
        return 0 if chance.random() < 0.2 else 10 ** chance.uniform(least, most)

    law = {"kp": 10 ** chance.uniform(-2, 1.8), "ki": gain(-4.9, 0) / ts, "kd": gain(-2, 2) * ts}
    law |= {"settle_band": chance.choice([1, 8, 2000]), "settle_time": chance.choice([0, 0.5])}
    tables = {"controller": law | (FIXED if fixed else {}), **(BUSY if seed % 4 < 2 else {})}
    assert_held(under_load(ts, 1, tmp_path / "run", tables))


@pytest.mark.parametrize(("ts", "law"), [(0.00025, FIXED), (0.0005, {})], ids=str)
def test_the_periods_of_a_sketch_of_ones_own_hold_too(ts, law, tmp_path):
    """It may use the ADC, so each of its samples waits for its tick."""
    firmware = build_firmware(ROOT / "hil/sketches/ShowsReference")
    tables = {"controller": law | {"settle_band": 2000}, **BUSY}
    assert_held(under_load(ts, 1, tmp_path / "run", tables, firmware))
