"""A result, for people to read."""

from collections.abc import Iterable, Iterator

from pidrig.analysis.comparison import Mismatch
from pidrig.analysis.response import Response
from pidrig.analysis.timing import Timing
from pidrig.runs.result import Result
from pidrig.scenario.modes import TRAITS

_SHOWN_STEPS = 5

Rows = Iterator[tuple[str, str]]


def summary(result: Result) -> str:
    lines = [f"{result.verdict.upper()}  {result.name}  ({result.mode} on {result.port})"]
    lines[0] += f"  with {result.firmware}" if result.firmware else ""
    names = {finding.text: f"[{finding.id}] " for finding in result.findings}
    lines += [f"  {names.get(reason, '')}{reason}" for reason in result.reasons]
    lines += [f"  Warning: {names.get(warning, '')}{warning}" for warning in result.warnings]
    if result.mismatch:
        lines += section("First mismatch", _mismatch(result.mismatch, result.diagnosis))
    if TRAITS[result.mode].watched:
        lines += _watched(result)
    else:
        lines += section("Against the reference", _comparison(result))
        if result.folder.is_file():
            return "\n".join(lines)
        lines += section("Timing, by the board's clock", _timing(result.timing))
        if result.response and result.samples:
            lines += section("Response", _response(result.response))
    for title, texts in (("Checked", result.checked), ("Not checked", result.unchecked)):
        lines += ["", title, *(f"  {text}" for text in texts)] if texts else []
    report = result.folder / "report.html"
    lines += ["", *([f"Report: {report}"] if report.exists() else [])]
    return "\n".join([*lines, f"Run folder: {result.folder}"])


def _watched(result: Result) -> list[str]:
    lines = section("The sketch", rows) if (rows := list(_sketch(result))) else []
    if result.response:
        lines += section("Response of the plant", _response(result.response))
    return lines


def _sketch(result: Result) -> Rows:
    timing, compared = result.timing, result.samples - result.unverified
    if compared:
        yield "outputs", f"{compared:,} compared, {result.mismatches:,} differ {_within(result)}"
    if result.behaves_as:
        yield "behaves as", str(result.behaves_as)
    if timing.period_mean_us and timing.period_min_us is not None and timing.period_max_us:
        extremes = f"{timing.period_min_us / 1000:.5g} to {timing.period_max_us / 1000:.5g}"
        yield "period", f"{timing.period_mean_us / 1000:.5g} ms mean, {extremes}"


def _within(result: Result) -> str:
    within = ", ".join(f"{kind} {size:g}" for kind, size in result.tolerance.items())
    return f"beyond {within}" if within else "at zero tolerance"


def section(title: str, rows: Iterable[tuple[str, str]]) -> list[str]:
    return ["", title, *(f"  {label:<13} {text}" for label, text in rows)]


def _mismatch(first: Mismatch, diagnosis: str | None) -> Rows:
    yield "sample", f"{first.n}, at {first.t:g} s"
    yield "inputs", f"setpoint {first.setpoint:.9g}, measurement {first.measurement:.9g}"
    yield "firmware", f"{first.signal} {first.firmware:.9g}"
    yield "reference", f"{first.signal} {first.reference:.9g}"
    if first.p is not None:
        yield "its terms", f"P {first.p:.9g}, I {first.i:.9g}, D {first.d:.9g}"
    if diagnosis:
        yield "diagnosis", diagnosis


def _comparison(result: Result) -> Rows:
    unverified = f", {result.unverified:,} unverified after gaps" if result.unverified else ""
    yield "samples", f"{result.samples:,} recorded, {result.lost:,} lost{unverified}"
    yield "mismatches", f"{result.mismatches:,} {_within(result)}"
    for trip in result.trips[:_SHOWN_STEPS]:
        yield "trip", f"{trip.guard}, at sample {trip.n} ({trip.t:g} s)"
    if result.float64_error:
        yield "float64", f"outputs within {result.float64_error:.2g} of the same law in float64"


def _timing(timing: Timing) -> Rows:
    if timing.period_mean_us is not None:
        extremes = f"{timing.period_min_us:.1f} to {timing.period_max_us:.1f}"
        yield "period", f"{timing.period_mean_us:.3f} us mean, {extremes}"
        shares = (
            f"50 % within {timing.jitter_p50_us:.1f}, 99 % within {timing.jitter_p99_us:.1f}, "
            f"99.9 % within {timing.jitter_p999_us:.1f}"
        )
        yield "jitter", f"{timing.jitter_pp_us:.1f} us peak to peak; {shares}"
        yield "drift", f"{timing.drift_us:.1f} us over the run"
    if timing.clock_error_ppm is not None:
        yield "clock", f"{timing.clock_error_ppm:+.0f} ppm against the host's"
    if timing.compute_mean_us is not None:
        yield (
            "compute",
            f"{timing.compute_mean_us:.1f} us mean, {timing.compute_max_us:.1f} at most",
        )
        yield (
            "latency",
            f"{timing.latency_mean_us:.1f} us mean, {timing.latency_max_us:.1f} at most",
        )
    yield "overruns", f"{timing.overruns:,}"


def _response(response: Response) -> Rows:
    def seconds(value: float | None) -> str:
        return "not reached" if value is None else f"{value:.4g} s"

    for step in response.steps[:_SHOWN_STEPS]:
        figures = (
            f"overshoot {step.overshoot_pct:.1f} %, rise {seconds(step.rise_time)}, "
            f"settling {seconds(step.settling_time)}"
        )
        yield f"at {step.t:.5g} s", f"{step.start:.5g} to {step.setpoint:.5g}: {figures}"
    if len(response.steps) > _SHOWN_STEPS:
        yield "", "more steps are in --json"
    yield "IAE", f"{response.iae:.5g}"
