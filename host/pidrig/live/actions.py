"""What each form and button of the page does to the run."""

from collections.abc import Callable

from pidrig.api.run import Run
from pidrig.errors import InputError
from pidrig.live import fields as forms
from pidrig.live.fields import Fields
from pidrig.live.monitor import Monitor
from pidrig.reference.settings import Settings
from pidrig.sources.timed import TimedSource


class Actions:
    """Each action either makes one change or raises, and returns a word on what it did."""

    def __init__(self, run: Run, source: TimedSource, monitor: Monitor) -> None:
        self._source = source
        self._run, self._monitor, self._relay_test = run, monitor, monitor.relay_test
        self.by_name: dict[str, Callable[[Fields], str]] = {
            "setpoint": self._setpoint,
            "automatic": lambda _: self._set(manual=False, autotune=False),
            "manual": lambda _: self._set(manual=True, autotune=False),
            "output": lambda fields: self._set(**forms.read_manual_output(fields, self._settings)),
            "gains": self._gains,
            "limits": self._limits,
            "start_profile": self._start_profile,
            "hold_profile": self._hold_profile,
            "start_test": self._start_test,
            "cancel_test": lambda _: self._set(autotune=False),
            "apply": self._apply,
            "save": self._save,
            "clear": self._clear,
        }

    @property
    def _settings(self) -> Settings:
        return self._source.settings

    def _set(self, **change: object) -> str:
        self._run.set(**change)
        return "Done."

    def _check_no_test(self) -> None:
        if self._settings.autotune:
            raise InputError("A relay test has the loop. Apply its result, or cancel it, first.")

    def _setpoint(self, fields: Fields) -> str:
        self._check_no_test()
        return self._set(**forms.read_setpoint(fields, self._source.plan.guards))

    def _gains(self, fields: Fields) -> str:
        first = self._source.connection.sketch.parameters
        return self._set(**forms.read_gains(fields, self._settings, first))

    def _limits(self, fields: Fields) -> str:
        self._check_no_test()
        return self._set(**forms.read_limits(fields))

    def _start_profile(self, _: Fields) -> str:
        self._check_no_test()
        return self._set(profile=True, manual=False)

    def _hold_profile(self, _: Fields) -> str:
        """Where it is: the setpoint from before the profile may be far hotter."""
        if not self._settings.profile:
            raise InputError("No profile is running. Start one first.")
        return self._set(setpoint=float(f"{self._monitor.setpoint:.6g}"))

    def _start_test(self, fields: Fields) -> str:
        if self._settings.profile:
            raise InputError("A relay test needs a steady setpoint. Hold the profile first.")
        if self._run.trip:
            raise InputError("A guard has tripped. Find the cause, and clear the trip first.")
        change = forms.read_numbers(fields, *forms.RELAY)
        if change["step"] <= 0:
            raise forms.FieldError("step", "Give a step of more than 0.")
        # A test that has ended stays ended unless it is reset.
        again = {"reset": True} if self._settings.autotune else {}
        self._set(autotune=True, manual=False, **change, **again)
        self._relay_test.forget()
        return ""

    def _apply(self, fields: Fields) -> str:
        gains = self._relay_test.gains(fields.get("rule", ""))
        self._set(autotune=False, manual=False, **gains)
        return "The loop is in automatic, with the new gains."

    def _save(self, fields: Fields) -> str:
        self._check_no_test()
        autostart = fields.get("autostart") == "on"
        self._run.save(autostart)
        return "Saved. The board will run them at each boot." if autostart else "Saved."

    def _clear(self, _: Fields) -> str:
        if not self._run.trip:
            raise InputError("No guard has tripped, so there is nothing to clear.")
        self._set(clear=True, autotune=False)
        return ""
