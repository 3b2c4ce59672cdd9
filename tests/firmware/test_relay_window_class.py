"""RelayWindow, call by call. Each picture has a character for each millisecond."""

import pytest


def picture(script, window, wanted, start=0):
    """`wanted` has the time on that is asked for at each millisecond."""
    calls = " ".join(f"is_on {(start + ms) % 2**32} {on}" for ms, on in enumerate(wanted))
    return "".join(".#"[int(on)] for on in script("relays", f"{window} {calls}"))


@pytest.mark.parametrize("start", [0, 3, 12, 2**32 - 7])
@pytest.mark.parametrize(
    ("on", "pulse"),
    [
        (0, 0),
        (-3, 0),
        ("nan", 0),
        (0.4, 0),
        (0.5, 1),
        (1, 1),
        (3.4, 3),
        (9, 9),
        (10, 10),
        (1e30, 10),
    ],
)
def test_each_window_starts_with_its_pulse_to_the_nearest_millisecond(script, on, pulse, start):
    assert picture(script, "window 10", [on] * 30, start) == ("#" * pulse).ljust(10, ".") * 3


@pytest.mark.parametrize(
    ("shortest", "windows", "expected"),
    [
        (3, [3, 7], "###....... #######..."),
        (3, [1] * 6, ".......... .......... ###....... .......... .......... ###......."),
        (3, [9] * 4, "########## ########## #######... ##########"),
        (3, [8, 4, 4], "########## .......... ######...."),
        (3, [8, 1, 5], "########## .......... ####......"),
        (3, [2, 0, 2, 2], ".......... .......... .......... ####......"),
        (3, [2, 10, 3], ".......... ########## ###......."),
        (3, [8, 10, 3], "########## ########## ###......."),
        (9, [4, 1, 5, 6], ".......... #####..... #####..... ##########"),
    ],
)
def test_what_is_too_short_to_give_is_carried_over_unless_none_or_all_is_asked(
    script, shortest, windows, expected
):
    wanted = [on for on in windows for _ in range(10)]
    assert picture(script, f"window_with 10 {shortest}", wanted) == expected.replace(" ", "")


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        pytest.param([6] + [0] * 9, "###.......", id="not before the shortest pulse"),
        pytest.param([6] * 4 + [0] + [6] * 5, "####......", id="and it stays off"),
        pytest.param([10] * 7 + [0] * 3, "#######...", id="with the shortest gap left"),
        pytest.param([10] * 8 + [0] * 2, "##########", id="not with less"),
        pytest.param([6] + [1] * 9, "######....", id="only 0 does"),
        pytest.param([3] * 5 + [0] + [9] * 4, "###.......", id="it starts none"),
    ],
)
def test_0_ends_a_pulse(script, wanted, expected):
    assert picture(script, "window_with 10 3", wanted) == expected


@pytest.mark.parametrize(
    ("times", "on"),
    [
        pytest.param([0, 12, 13, 19, 20], [1, 1, 0, 0, 1], id="late"),
        pytest.param([0, 19, 20, 23], [1, 0, 1, 0], id="almost a window late"),
        pytest.param([0, 20, 22, 23, 29, 30], [1, 1, 1, 0, 0, 1], id="a window late"),
        pytest.param([0, 25, 27, 28, 34, 35], [1, 1, 1, 0, 0, 1], id="a window is missed"),
    ],
)
def test_windows_keep_their_beat_unless_a_whole_one_is_missed(script, times, on):
    assert script("relays", "window 10 " + " ".join(f"is_on {now} 3" for now in times)) == on
