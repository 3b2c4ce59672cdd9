"""The library's C++ classes, on the virtual Uno, against the reference."""

import json
import math
import random
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from pidrig.bench import rig, steps
from pidrig.bench.spread import Case
from pidrig.bench.stepper import Stepper
from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.loop import Loop
from pidrig.reference.settings import Settings
from pidrig.toolchain.building import LIBRARY, ROOT
from pidrig.toolchain.firmware import build_firmware, sizes

HERE = Path(__file__).parent
BEST = json.loads((HERE / "best_figures.json").read_text())
EXTREMES = [-32768, -32767, -256, -129, -128, -1, 0, 1, 127, 128, 255, 256, 32766, 32767]
FIXED_STATE = 16  # bytes


def fixed_settings(chance, options):
    def gain(largest):
        edges = [0, 1e-5, 2**-8, 0.99999994, 1, 100, largest]
        return (
            chance.choice(edges)
            if chance.random() < 0.3
            else 10 ** chance.uniform(-5, math.log10(largest))
        )

    def limit():
        return chance.choice(EXTREMES) if chance.random() < 0.6 else chance.randint(-32768, 32767)

    low, high = sorted([limit(), limit()])
    more = {"setpoint_weight": chance.choice([0, 1, chance.random()])}
    more["derivative_filter"] = chance.choice([0, 1000, 10 ** chance.uniform(-2, 3)])
    return Settings(
        ts=1,
        kp=gain(1024),
        ki=gain(126),
        kd=gain(1024),
        arithmetic="fixed",
        output=[low, high] if low < high else [-32768, 32767],
        direction=chance.choice(["direct", "reverse"]),
        **(more if options else {}),
    )


def fixed_inputs(chance, count):
    """The extremes, anything at all, or a wander near the setpoint that does not saturate."""
    kind, level = chance.randrange(5), chance.choice([*EXTREMES, 500])
    spread = chance.choice([1, 3, 60, 300])

    def signal():
        if kind == 0:
            return chance.choice(EXTREMES)
        if kind == 1:
            return chance.randint(-32768, 32767)
        return min(max(level + chance.randint(-spread, spread), -32768), 32767)

    return [(signal(), signal()) for _ in range(count)]


@pytest.mark.parametrize("controller", ["FixedPid", "FilteredFixedPid"])
def test_assembly_c_and_python_agree_bit_for_bit(controller):
    """Half a million cases for each class. The state carries over from one tuning to the next."""
    chance, loop, inside = random.Random(controller), None, 0
    assembly = Stepper(controller, counted=True)
    with assembly, Stepper(controller, portable=True) as portable:
        for _ in range(5000):
            settings = fixed_settings(chance, controller != "FixedPid")
            assert assembly.configure(settings)
            assert portable.configure(settings)
            loop.change(settings) if loop else (loop := Loop(settings))
            inputs = fixed_inputs(chance, 100)
            expected = [loop.step(*signals) for signals in inputs]
            assert assembly.run(inputs) == portable.run(inputs) == expected, settings
            inside += sum(settings.output[0] < output < settings.output[1] for output in expected)
            assert assembly.memory()[:FIXED_STATE] == portable.memory()[:FIXED_STATE]
    assert inside > 150_000
    if controller == "FixedPid":  # The first step also starts the law.
        assert max(assembly.cycles[1:]) <= 270


@pytest.mark.parametrize(
    ("kp", "error", "output"),
    [
        (0.5, -1, 100),
        (1.5 + 2**-16, -1, 98),
        (0.5 + 2**-16, -1, 99),
        (0.5 + 2**-24, -1, 99),
        (2**-9 + 2**-24, -256, 99),
        (2**-9 + 2**-32, -256, 99),
        (math.ceil(2**31 / 129) / 2**32, -129, 99),
    ],
)
def test_any_bit_beyond_a_half_rounds_the_fixed_output_down(kp, error, output):
    """From an integral of 100. The bit lies in each byte that a shift drops."""
    with Stepper("FixedPid") as stepper:
        assert steps.run_case(stepper, Case(Settings(ts=1, kp=kp), 100, [(error, 0)])) == [output]


@pytest.mark.parametrize(
    "change",
    [
        {"kp": 1100},
        {"kp": 5e-6},
        {"ki": 128},
        {"kd": 2000},
        {"output": [0, 0.5]},
        {"output": [0, 40000]},
        {"kf": 1},
        {"derivative_filter": 1},
    ],
    ids=str,
)
def test_the_fixed_class_refuses_what_it_cannot_hold_and_keeps_its_tuning(change):
    with Stepper("FixedPid") as stepper:
        assert stepper.run([(10, 0)]) == [0]
        assert stepper.configure(Settings(ts=1, kp=2))
        assert not stepper.configure(Settings(**{"ts": 1, "kp": 3, **change}))
        assert stepper.run([(10, 0)]) == [20]


@pytest.mark.parametrize(
    ("controller", "law"),
    [
        ("Pid", {}),
        (
            "Pid",
            {"setpoint_weight": 0.5, "derivative_filter": 0.3, "rate_limit": 300, "no_jump": True},
        ),
        ("FixedPid", {"arithmetic": "fixed"}),
        ("IncrementalPid", {"law": "incremental"}),
        ("BandPid", {"law": "band", "band": 200}),
        ("ApproachPid", {"law": "approach", "lead": 40}),
    ],
    ids=str,
)
def test_a_class_follows_the_reference_through_modes_and_changes(controller, law):
    settings, inputs = (
        Settings(ts=0.1, kp=1.7, ki=0.73, kd=0.21, **law),
        steps.read_inputs("bench_cycles"),
    )
    loop = Loop(settings)
    with Stepper(controller) as stepper:
        script = [
            ({}, stepper.configure),
            ({"kp": 0.9, "output": [10, 200]}, stepper.configure),
            ({"manual": True, "manual_output": 77}, lambda _: stepper.manual(77)),
            ({"manual": False}, lambda _: stepper.automatic()),
            ({"reset": True}, lambda _: stepper.reset()),
        ]
        for number, (change, act) in enumerate(script):
            act(settings := settings.with_keys(change))
            loop.change(settings)
            block = inputs[200 * number :][:200]
            expected = [
                loop.output if settings.manual else loop.step(*map(FLOAT32, pair)) for pair in block
            ]
            assert stepper.run(block) == expected


@pytest.mark.parametrize("controller", ["Pid", "IncrementalPid", "BandPid", "ApproachPid"])
def test_nan_gives_the_lower_limit_and_does_not_poison_the_law(controller):
    with Stepper(controller) as stepper:
        stepper.configure(Settings(ts=1, kp=20, output=[5, 255]))
        good, *bad, again = stepper.run(
            [(10, 9), (10, math.nan), (math.inf, 9), (10, -1e30), (10, 9)]
        )
    assert bad == [5] * 3
    assert again == pytest.approx(good, rel=0.1)


def test_the_fixed_error_stays_within_0_6_counts_of_float64():
    assert max(steps.error("FixedPid").values()) <= 0.6


@pytest.mark.parametrize("step", steps.STEPS)
def test_no_step_has_got_slower(step):
    cycles, best = steps.cycles(step), BEST["cycles"][step]
    figures = ("mean", "max", "spread_mean", "spread_max")
    assert {name: cycles[name] for name in figures if cycles[name] > best[name]} == {}


@pytest.mark.parametrize("controller", ["FixedPid", "Pid"])
def test_no_controller_has_got_larger(controller):
    cost, best = steps.cost(controller), BEST["bytes"][controller]
    assert cost["flash"] <= best["flash"]
    assert cost["ram"] <= best["ram"]


def test_the_rig_has_not_got_larger_and_leaves_256_bytes_of_stack(tmp_path):
    room = rig.room(tmp_path)
    assert BEST["bytes"]["rig"]["flash_free"] <= room["flash_free"]
    assert room["ram"] <= BEST["bytes"]["rig"]["ram"]
    assert room["stack_free"] >= 256


def test_a_sketch_links_only_the_law_that_it_uses():
    elf = build_firmware(
        ROOT / "arduino/PidRig/examples/FastFixed", environment="sketch"
    ).with_suffix(".elf")
    symbols = subprocess.check_output(["avr-nm", elf], text=True)
    assert "pidrig_fixed_step" in symbols
    assert not [
        word
        for word in ("parallel", "band", "options", "__vector_14\n")
        if f" T {word}" in symbols or f"pidrig_{word}" in symbols
    ]


@pytest.mark.parametrize(
    ("setting", "linked"),
    [("tuning.low = -255; tuning.reverse = true;", False), ("tuning.derivative_filter = 1;", True)],
)
def test_a_sketch_links_the_options_only_if_it_sets_one(tmp_path, setting, linked):
    (sketch := tmp_path / f"options_{linked}").mkdir()
    (sketch / f"{sketch.name}.ino").write_text(f"""#include <PidRigControl.h>
        PidRig::Pid pid;
        void tune(float kp) {{
            PidRig::Tuning tuning(kp, 1, 0.1, 0.01);
            {setting}
            pid.configure(tuning);
        }}
        void setup() {{ pid.configure(PidRig::Tuning::standard(2, analogRead(A1), 0, 0.01)); }}
        void loop() {{ tune(analogRead(A1)); analogWrite(9, pid.update(400, analogRead(A0))); }}""")
    elf = build_firmware(sketch, environment="sketch").with_suffix(".elf")
    symbols = subprocess.check_output(["avr-nm", elf], text=True)
    assert "pidrig_parallel_step_plain\n" in symbols
    assert ("pidrig_parallel_step\n" in symbols) == linked


@pytest.mark.parametrize("plain", [False, True])
def test_the_float_class_refuses_what_is_out_of_range_and_keeps_its_tuning(plain):
    good = Settings(ts=1, kp=2)
    gains = [{key: value} for key in ("kp", "ki", "kd") for value in (-1, 9e-13, 2e9, math.nan)]
    limits = [[5, 5], [6, 5], [-0.0, 0.0], [-2e9, 0], [0, 2e9], [math.nan, 1], [0, math.nan]]
    periods = [{"ts": ts} for ts in (0, -1, 9e-7, 2e9, math.nan)]
    with Stepper("Pid") as stepper:
        assert stepper.configure(good, plain)
        for change in [*gains, *periods, *({"output": ends} for ends in limits)]:
            assert not stepper.configure(good.model_copy(update=change), plain), change
        assert stepper.run([(10, 0)]) == [20]


@pytest.mark.parametrize(
    "example", sorted((LIBRARY.parent / "examples").iterdir()), ids=lambda path: path.name
)
def test_each_example_builds(example):
    has_every_law = "PidRig::begin()" in (example / f"{example.name}.ino").read_text()
    assert (
        sizes(build_firmware(example, environment="uno" if has_every_law else "sketch"))[0] > 1000
    )


def test_the_rig_fits_a_nano():
    assert sizes(build_firmware(environment="nano"))[0] <= 30720


@pytest.mark.parametrize("cpu", ["cortex-m0plus", "cortex-m4"])
def test_all_the_portable_code_compiles_for_a_cortex_m(tmp_path, cpu):
    flags = [
        f"-mcpu={cpu}",
        "-mthumb",
        "-Os",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-ffp-contract=off",
        "-c",
    ]
    sources = [*LIBRARY.rglob("*.c"), *LIBRARY.rglob("*.S")]
    subprocess.run(["arm-none-eabi-gcc", "-std=gnu99", *flags, *sources], cwd=tmp_path, check=True)
    classes = ("Pid", "IncrementalPid", "BandPid", "ApproachPid", "FixedPid", "FilteredFixedPid")
    uses = "".join(
        f"float use{name}(PidRig::{name} &pid) "
        f"{{ pid.configure(PidRig::Tuning()); return pid.update(1, 2); }}\n"
        for name in classes
    )
    (tmp_path / "uses.cpp").write_text("#include <PidRigControl.h>\n" + uses)
    subprocess.run(
        ["arm-none-eabi-g++", "-std=gnu++11", *flags, "-I", LIBRARY, "uses.cpp"],
        cwd=tmp_path,
        check=True,
    )
    assert len(list(tmp_path.glob("*.o"))) == len(sources) + 1


@pytest.fixture(scope="module")
def compat(host_program):
    """PidRigCompat.h on the host, where `double` has 64 bits, driven by lines of text."""
    program = host_program("compat")
    return lambda lines: [
        *map(float, subprocess.check_output([program], input="\n".join(lines), text=True).split())
    ]


@pytest.mark.parametrize(("name", "direction"), [("parallel", 0), ("parallel_reverse", 1)])
def test_the_compatible_class_gives_pid_v1s_results(compat, name, direction):
    table = pd.read_csv(HERE / f"vectors/{name}.csv")
    start = [
        f"direction {direction}",
        "tunings 1.7 0.73 0.21 1",
        f"input {table.measurement[0]}",
        "mode 1",
    ]
    rows = [f"compute 100 {row.setpoint} {row.measurement}" for row in table.itertuples()]
    assert compat(start + rows) == pytest.approx(table.output.tolist(), abs=1e-7)


def test_the_compatible_class_keeps_pid_v1s_habits(compat):
    """-1 stands for a Compute() that returned false."""
    script = {
        ("tunings 2 10 0 1", "compute 0 10 6"): -1,  # It starts in manual.
        ("mode 1", "compute 0 10 6"): 8 + 4,  # The first sample does not wait.
        ("compute 99 10 6",): -1,
        ("period 200", "compute 101 10 6"): 8 + 12,  # ki follows the period.
        ("tunings -1 0 0 1", "limits 5 5", "compute 200 10 10"): 12,  # Both are ignored.
        ("limits 0 9", "limits 0 99", "compute 200 10 10"): 9,
        ("tunings 2 0 0 0", "compute 200 50 8"): 9 + 4,  # Proportional on measurement.
        ("tunings 2 0 0 1", "direction 1", "compute 200 10 12"): 13 + 4,
    }
    assert compat([line for lines in script for line in lines]) == list(script.values())


def test_the_compatible_class_rescales_kd_with_its_sample_time(compat):
    """kd = 1 s, and the measurement falls by 2 in each sample."""
    lines = ["tunings 0 0 1 1", "input 10", "mode 1", "compute 0 0 8", "period 400", "period 0"]
    assert compat([*lines, "compute 399 0 6", "compute 1 0 6"]) == [2 / 0.1, -1, 2 / 0.4]


def test_the_compatible_class_starts_from_its_output_only_on_going_to_automatic(compat):
    """kp = 1, ki = 10 and kd = 0.1, so each term has a gain of 1 for one sample."""
    script = {
        ("tunings 1 10 0.1 1", "input 6", "mode 1", "compute 0 10 6"): 4 + 4,
        ("input 0", "mode 1", "compute 100 10 6"): 4 + 8,  # It is in automatic already.
        ("mode 0", "compute 100 10 6"): -1,
        ("input 9", "mode 1", "compute 100 10 7"): 3 + (12 + 3) + 2,
        ("mode 0", "limits 0 5", "input 10", "mode 1", "compute 100 9 10"): -1 + (5 - 1),
    }
    assert compat([line for lines in script for line in lines]) == list(script.values())


@pytest.mark.filterwarnings("ignore:This test passed")
def test_a_relay_window_is_on_for_the_time_that_is_asked_at_the_start_of_each(watch):
    source = """#include <PidRigControl.h>
        PidRig::RelayWindow window(100);
        void setup() { pinMode(7, OUTPUT); }
        void loop() { digitalWrite(7, window.isOn(millis(), millis() < 290 ? 20 : 70)); }"""
    parts = [{"type": "analog", "pin": 0, "volts_per_unit": 1}, {"type": "relay", "pin": 7}]
    run = {"duration": 0.6, "setpoint": 1}
    result = watch(source, part=parts, plant={"gain": 1, "tau": 1}, run=run)
    plant = pd.read_csv(result.folder / "plant.csv")
    edges = plant.t[plant.share.diff().fillna(0) != 0].tolist()[:12]
    wanted = [
        start + on
        for start, length in zip(range(0, 600, 100), [20] * 3 + [70] * 3, strict=True)
        for on in (0, length)
    ]
    assert edges == pytest.approx([ms / 1000 for ms in wanted], abs=0.003)
