"""The draft of a scenario, table by table."""

from collections.abc import Sequence

from pidrig.drafting.actuators import FULL_SCALE, actuator_tables, lowers_plant
from pidrig.drafting.device import ENCODER
from pidrig.drafting.panel import button_tables, display_tables, event_tables
from pidrig.drafting.roles import SIGNALS
from pidrig.drafting.sensors import plant_sensors, reads_speed, sensor_tables
from pidrig.drafting.survey import Survey
from pidrig.drafting.tables import Blank, Table, Value, remark, rounded
from pidrig.drafting.variables import candidates, copy_of, described, setpoint_of
from pidrig.scenario.blanks import FILL_IN
from pidrig.toolchain.program import Program

ROOM, SOME_SETPOINT = 20, 60.0


def _sketch(survey: Survey, values: dict[str, Value | Blank]) -> list[Table]:
    run, table = survey.run, Table("[sketch]", values)
    if run.pids:
        if run.pids[1:]:
            table.values["pid"] = Blank(
                run.pids[0].instance.name, "the object of this plant's loop"
            )
        said = (described(survey, pid) for pid in run.pids)
        return [table, *(Table("", {}, [f"Found {one}."], summary=one) for one in said)]
    if not run.symbols:
        return [table, remark("a hex file has no names, so only the plant and the pins are judged")]
    sweeps = (survey.sweeps[pin] for pin in plant_sensors(survey) if pin in survey.sweeps)
    copy = next((copy_of(survey, sweep) for sweep in sweeps), None)
    for signal in SIGNALS:
        names = [one.name for one in candidates(survey, signal)]
        if copy and signal == "measurement":
            table.offers[signal] = (copy.name, "a guess: it held what the sensor read")
        elif names:
            others = f"; or {', '.join(names[1:3])}" * bool(names[1:])
            table.offers[signal] = (names[0], f"a guess from its name{others}")
    guesses = ", ".join(f"{signal} {name}" for signal, (name, _) in table.offers.items())
    table.summary = "no PID_v1 object" + f"; its own code may have {guesses}" * bool(guesses)
    table.notes.append(
        "The sketch has no PID_v1 object. The plant and the pins give a verdict by themselves. "
        "For more checks, name its setpoint, measurement and output variables here."
    )
    return [table]


def _plant_and_run(survey: Survey, actuator: Table) -> tuple[Table, Table]:
    """The examples suit the kind of sensor, and can reach the sketch's setpoint."""
    best, own = plant_sensors(survey)[:1], setpoint_of(survey)
    sensor = next((one for one in survey.run.sensors if one.own_pin in best), None)
    kind, setpoint = sensor.type if sensor else "", rounded(own[1], 6) if own else SOME_SETPOINT
    moves = kind in (ENCODER, "hc-sr04")
    sign = -1 if lowers_plant(survey, actuator) else 1
    rest = 0 if moves else ROOM if sign > 0 and setpoint > ROOM else rounded(setpoint - 20 * sign)
    gain = sign * rounded(2 * abs(setpoint - rest) / FULL_SCALE, 2)
    plant: dict[str, Value | Blank] = {}
    meaning = "how far it ends from ambient for each % of drive"
    if sensor and moves and not (kind == ENCODER and reads_speed(survey, sensor)):
        plant["model"] = Blank("integrating", 'for a position; "fopdt" for a speed')
        meaning = "units a second for each % of drive; for a speed, units"
    plant |= {
        "gain": Blank(gain, meaning),
        "tau": Blank(0.1 if moves else 60, "seconds to make 63 % of a change"),
        "ambient": Blank(rest, "where it starts, with no drive"),
    }
    whose = f"; the sketch's {own[0]} held this" if own else ""
    run: dict[str, Value | Blank] = {
        "mode": "watch",
        "duration": Blank(20 if moves else 600, "seconds, enough to settle and stay"),
        "setpoint": Blank(setpoint, f"where the plant should go{whose}"),
    }
    note = "What the sketch controls, in its sensor's units. No program shows this."
    offers: dict[str, tuple[Value, str]] = {"dead_time": (1, "seconds before a change shows")}
    return Table("[plant]", plant, [note], {} if moves else offers), Table("[run]", run)


def draft_tables(
    survey: Survey, program: Program, path: str, libraries: Sequence[str]
) -> list[Table]:
    head = Table("", {"name": program.name})
    head.notes.append(
        f'A draft by `pidrig init`. Replace each "{FILL_IN}", and check each guess against your '
        "wiring."
    )
    sketch: dict[str, Value | Blank] = {"path": path, "board": program.board}
    if libraries:
        sketch["libraries"] = [*libraries]
    actuators = actuator_tables(survey)
    plant, run = _plant_and_run(survey, actuators[0])
    idle = remark(
        f"{'the PID object did not compute' if survey.run.pids else 'no sensor was read'} in the "
        "short run, so parts may be missing. The sketch may wait for an [[event]] or a setting"
    )
    eeprom = remark(
        "the sketch uses the EEPROM, which is blank unless an [[eeprom]] table fills it"
    )
    return [
        head,
        *_sketch(survey, sketch),
        plant,
        *sensor_tables(survey),
        *actuators,
        *button_tables(survey),
        *display_tables(survey),
        run,
        *event_tables(survey),
        *[eeprom] * ("EEPROM" in program.libraries),
        *[idle] * (not survey.start.running),
    ]
