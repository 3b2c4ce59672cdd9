"""Getting a sketch past its splash screen, its start button or its question on Serial."""

from collections.abc import Callable
from dataclasses import dataclass

from pidrig.drafting.activity import Slice
from pidrig.drafting.device import ENCODER, Device
from pidrig.drafting.pid_settings import settings_of
from pidrig.drafting.roles import BUTTON, KNOB, NO_ACTUATOR, SENSOR, SETTING
from pidrig.drafting.short_run import SLICE_S, ShortRun

LONGEST_WAIT_S = 16.0
# A sketch that reads its inputs for this long, with its loop at rest, is waiting for something.
PATIENCE_S = 1.0
# One that does nothing at all for this long may have stopped at a sensor that was missing.
SILENCE_S = 3.0
# Enough for a slow sensor behind a filter.
NEAR_SETPOINT_S = 5.0
MOST_PRESSES, MOST_LINES = 4, 6
HOLD_S = 2 * SLICE_S


@dataclass
class Start:
    running: bool = False
    at: float = 0.0
    """Seconds from the reset to the press or the first line, or else to the loop's start."""
    button: int | None = None
    lines: int = 0
    prompt: str = ""


class Starter:
    def __init__(self, run: ShortRun) -> None:
        self._run, self.start = run, Start()
        self._reset_at, self._wired_at_reset = 0.0, 0
        self._pressed: set[int] = set()
        self._toggled: set[int] = set()
        self._sensed = 0

    def _senses(self, seen: Slice) -> bool:
        used = (one.type == ENCODER or one.own_pin in seen.changes for one in self._run.sensors)
        return bool(seen.converted) or any(used)

    def _loop_runs(self) -> bool:
        run = self._run
        if run.pids:
            return any(settings_of(pid, run.ram).has_computed for pid in run.pids)
        return self._sensed >= 2

    def _advance(self) -> Slice:
        seen = self._run.advance()
        self._sensed += self._senses(seen)
        return seen

    def wait_for_loop(self) -> None:
        run, busy, silent = self._run, 0.0, 0.0
        while run.board.now() < LONGEST_WAIT_S:
            wired, seen = len(run.sensors), self._advance()
            self._find_encoders(seen)
            if len(run.sensors) > wired:  # It may still be waiting for that one's answer.
                busy = -PATIENCE_S
            awake = self._senses(seen) or bool(seen.reads)
            busy, silent = busy + SLICE_S * (awake or busy != 0), (silent + SLICE_S) * (not awake)
            new = run.sensors[self._wired_at_reset :]
            # setup() searches a 1-Wire bus only once, and one NaN stays in an integral for good.
            cheap = run.board.now() - self._reset_at <= 2 * SLICE_S or silent >= SILENCE_S
            if any(
                one.family in ("ds18b", "dht") or (cheap and one.type != ENCODER) for one in new
            ):
                self._reset()
                busy = silent = 0.0
            elif self._loop_runs():
                self.start = Start(True, run.board.now() - self._reset_at)
                return
            elif busy >= PATIENCE_S + self._sample_time() and awake:
                if self.try_inputs(self._loop_runs) or self._try_setpoint() or self._sensed >= 2:
                    return
                busy = 0.0
            elif silent == PATIENCE_S and self._try_typing(self._loop_runs):
                return

    def _sample_time(self) -> float:
        run = self._run
        return min(max((settings_of(p, run.ram).period_ms / 1000 for p in run.pids), default=0), 3)

    def _reset(self) -> None:
        board = self._run.board
        board.press_reset()
        self._reset_at, self._wired_at_reset = board.now(), len(self._run.sensors)
        self._sensed = 0

    def _find_encoders(self, before: Slice) -> None:
        """An encoder's handler is called by one pin, and usually reads a second."""
        run, names = self._run, self._run.names
        for pin in sorted(run.activity.interrupts - self._toggled):
            self._toggled.add(pin)
            if pin in run.taken or (names.suggest(pin, BUTTON) and not names.suggest(pin, KNOB)):
                continue
            read: set[int] = set()
            for down in (True, False):
                run.press(pin, down=down)
                read |= run.advance(0.02).read_in_interrupt
            partners = sorted(read - before.read_in_interrupt - run.taken - {pin})
            others = sorted(run.activity.interrupts - run.taken - {pin})
            if partners:
                pins, said = {"a": pin, "b": partners[0]}, "one's interrupt reads the other"
            elif len(others) == 1 and not names.suggest(others[0], BUTTON):
                pins, said = {"a": pin, "b": others[0]}, "both have an interrupt"
            else:
                pins, said = {"a": pin}, "it has an interrupt"
            run.add(Device(ENCODER, pins, [said]))

    def _try_setpoint(self) -> bool:
        """Some sketches leave it to their PID object only near the setpoint."""
        run = self._run
        setpoint = run.pids and settings_of(run.pids[0], run.ram).signals.get("setpoint")
        if not setpoint or not abs(setpoint) < 1000 or not run.sensors or self._sensed < 2:
            return False
        run.set_plant(setpoint)
        end = run.board.now() + NEAR_SETPOINT_S
        while run.board.now() < end and not self._loop_runs():
            self._advance()
        self.start = Start(self._loop_runs())
        return self.start.running

    def wake_actuators(self) -> bool:
        """For a loop that reads its sensor and drives nothing."""
        run = self._run
        before = run.activity.switches.copy()

        def moved() -> bool:
            pins = (run.activity.switches - before).keys() - run.taken
            return any(not run.names.suggest(pin, NO_ACTUATOR) for pin in pins)

        return self.try_inputs(moved)

    def try_inputs(self, started: Callable[[], bool]) -> bool:
        run = self._run
        pins = run.activity.read - run.activity.outputs - run.taken
        if len(run.activity.references) + len(run.sensors) > 1:
            pins |= {
                pin for pin in run.converted if not run.names.suggest(pin, f"{SENSOR}|{SETTING}")
            }
        pins -= {
            pin for pin in pins if run.names.suggest(pin, KNOB) > run.names.suggest(pin, BUTTON)
        }
        order = sorted(
            pins - self._pressed, key=lambda p: (not run.names.suggest(p, "start|run"), p)
        )
        for pin in order[: MOST_PRESSES - len(self._pressed)]:
            self._pressed.add(pin)
            at = run.board.now() - self._reset_at
            self._press(pin)
            if self._comes(started):
                self.start = Start(True, at, button=pin)
                return True
        return self._try_typing(started)

    def _press(self, pin: int) -> None:
        run = self._run
        channel = pin - run.pinout.first_analog
        for down in (True, False):
            if channel in run.activity.references:
                run.set_analog(channel, 0 if down else 1)
            else:
                run.press(pin, down=down)
            for _ in range(round(HOLD_S / SLICE_S) * down):
                self._advance()
        if channel in run.activity.references:
            self._advance()
            run.rest_analog(channel)

    def _comes(self, started: Callable[[], bool]) -> bool:
        for _ in range(round((0.5 + self._sample_time()) / SLICE_S)):
            if started() or self._run.over:
                break
            self._advance()
        return started()

    def _try_typing(self, started: Callable[[], bool]) -> bool:
        run = self._run
        at, printed = run.board.now() - self._reset_at, run.printed.decode(errors="replace")
        for lines in range(1, MOST_LINES + 1):
            if run.over or not run.type_line():
                break
            if self._comes(started):
                prompt = next(reversed(printed.strip().splitlines()), "")
                self.start = Start(True, at, lines=lines, prompt=prompt)
                return True
        return False
