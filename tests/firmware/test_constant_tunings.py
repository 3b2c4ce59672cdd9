"""Pid leaves its options out of a sketch that has none. No option may pass for none."""

import pytest

OPTIONS = ["feed_forward", "kf", "rate_limit", "derivative_filter", "setpoint_weight"]


@pytest.mark.parametrize("option", [*OPTIONS, "anti_windup", "no_jump"])
def test_a_constant_option_acts_as_one_that_is_set_at_run_time(script, option):
    constant = script("constants", "", option)
    assert constant == script("constants", "", option, "hidden")
    assert constant[0] == 1
    assert constant != script("constants", "", "high")


@pytest.mark.parametrize("key", ["tracking_time", "ti", "td", "band", "lead"])
def test_a_constant_out_of_range_is_refused(script, key):
    assert script("constants", "", key)[0] == 0
