"""The timing section of a report."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.timing import Histogram, Timing
from pidrig.pages.markup import Html, columns, facts, join, note, number, section
from pidrig.pages.page import Line, Mark, Page
from pidrig.pages.trace import Trace

BINS = 80
MOST_PERIODS = 4
US = "\N{MICRO SIGN}s"


def timing_section(page: Page, trace: Trace) -> Html:
    histograms, periods = trace.histograms, sorted(trace.periods_us)
    wanted = [Mark(us, "limit", f"period {number(us, US, 6)}") for us in periods[:MOST_PERIODS]]
    page.mark("period", wanted)
    page.mark("compute", [Mark(periods[0], "limit", f"deadline {number(periods[0], US, 6)}")])
    period = compute = Html()
    if histograms["period"].counts:
        bars = [_bars("period", histograms["period"], 0, log=False)]
        label = f"Time from one sample to the next ({US})"
        period = page.chart("Period (count of samples)", bars, "period", label, histogram=True)
    if histograms["compute"].most():  # On native, computing takes no time.
        bars = [
            _bars("compute time", histograms["compute"], 0, log=True),
            _bars("latency", histograms["latency"], 1, log=True),
        ]
        title, label = "Compute time and latency (count)", f"Time ({US}, logarithmic)"
        compute = page.chart(title, bars, "compute", label, histogram=True, logX=True)
    remark = "Counts are on a logarithmic scale, so that one late sample shows."
    lockstep = "In lockstep the host starts each sample, so there is no period to measure."
    figures = list(_figures(trace.result.timing))
    if trace.run.header.watched:  # Only the rig's own loop counts them.
        figures = [figure for figure in figures if figure[0] != "Overruns"]
    half = (len(figures) + 1) // 2
    return section(
        f"Timing, by the {'simulator' if trace.run.header.watched else 'board'}'s clock",
        "" if trace.run.header.traits.timed else note(lockstep),
        join([note(remark), columns(period, compute)]) if period or compute else "",
        columns(facts(figures[:half]), facts(figures[half:])),
    )


def _bars(name: str, histogram: Histogram, colour: int, log: bool) -> Line:
    values, counts = np.array(sorted(histogram.counts.items()), dtype=np.float64).T
    # A logarithmic axis has no zero, and no board's clock is finer than this.
    values = np.maximum(values, 1 / 16) if log else values
    scaled = np.log(values) if log else values
    width = max(np.ptp(scaled) / BINS, 0.04 if log else 1e-3)
    firsts = np.flatnonzero(np.diff((scaled - scaled[0]) // width, prepend=-1))
    totals = np.add.reduceat(counts, firsts)
    return Line(name, np.add.reduceat(values * counts, firsts) / totals, totals, colour, "bars")


def _figures(timing: Timing) -> Iterator[tuple[str, str]]:
    def us(value: float | None) -> str:
        return number(None if value is None else round(value, 1), US, 9)

    if timing.period_mean_us is not None:
        yield "Mean period", us(timing.period_mean_us)
        yield "Its range", f"{us(timing.period_min_us)} to {us(timing.period_max_us)}"
        yield "Jitter", f"{us(timing.jitter_pp_us)} peak to peak"
        yield "99.9 % within", f"{us(timing.jitter_p999_us)} of the period"
    if timing.drift_us is not None:
        yield "Drift", f"{us(timing.drift_us)} over the run"
    if timing.compute_max_us:
        yield "Compute time", f"{us(timing.compute_mean_us)} mean, {us(timing.compute_max_us)} most"
        yield "Latency", f"{us(timing.latency_mean_us)} mean, {us(timing.latency_max_us)} most"
    yield "Overruns", f"{timing.overruns:,}"
    if timing.clock_error_ppm is not None:
        yield "Clock", f"{timing.clock_error_ppm:+.0f} ppm against the host's"
