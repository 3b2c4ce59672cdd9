"""Measure the pages: the report of 3.6 million samples, and the live page at 1 kHz. Linux only.

Usage: bench_pages.py [report | live]. It exits with 1 if a target is missed.
"""

import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Page

import pidrig
from pidrig.analysis.comparison import Compared
from pidrig.analysis.samples import Samples
from pidrig.analysis.timing import TimingMeter
from pidrig.pages.report import REPORT, Report
from pidrig.reference.settings import Settings
from pidrig.runs.stored import StoredRun
from write_picture import browser_tab

SCENARIO = """
controller = {ts = 0.001, kp = 1.7, ki = 2.2}
plant = {gain = 3.5, tau = 1.0, dead_time = 0.05, noise = 0.5}
run = {mode = "pins", duration = 3600, setpoint = 400}
"""
SPIKE = "event = [{at = 1234.567, setpoint = 900}, {at = 1234.568, setpoint = 400}]"
SPIKE_S, WRONG_SAMPLE = 1234.567, 2_718_281
LIVE_S = 90
# With the marks taken away: the time of the highest pixel that is neither blank nor a rule.
HIGHEST = """(number) => {
    const chart = axes.time.charts[number], { width, height } = chart.canvas;
    axes.time.marks = [];
    chart.draw();
    const { data } = chart.canvas.getContext("2d").getImageData(0, 0, width, height);
    for (let at = 0; at < data.length; at += 4) {
        const x = at / 4 % width, ink = data[at + 3] > 60 && data[at + 1] < 150;
        if (ink && x > chart.xs.start) return chart.xs.value(x);
    }
}"""
missed: list[str] = []


def show(name: str, value: float, unit: str = "", most: float | None = None) -> None:
    target = "" if most is None else f"  (at most {most:g})"
    print(f"  {name:<52}{value:>12,.{0 if value % 1 == 0 else 2}f} {unit}{target}", flush=True)
    if most is not None and not value <= most:
        missed.append(name)


class TimedReport(Report):
    seconds = 0.0

    def add(self, samples: Samples, compared: Compared, settings: Settings) -> None:
        self.seconds -= time.perf_counter()
        super().add(samples, compared, settings)
        self.seconds += time.perf_counter()

    def finish(self, run: StoredRun, result: pidrig.Result, timing: TimingMeter) -> None:
        self.seconds -= time.perf_counter()
        super().finish(run, result, timing)
        self.seconds += time.perf_counter()


def spoil_one_output(path: Path) -> None:
    """By one step of float32."""
    head, found, rest = path.read_bytes().partition(b"\n%d," % WRONG_SAMPLE)
    cells = rest.split(b",", 4)
    cells[3] = repr(float(np.nextafter(np.float32(cells[3]), np.float32(1e9)))).encode()
    path.write_bytes(head + found + b",".join(cells))


def bench_report(tab: Page, folder: Path) -> None:
    print("An hour at 1 kHz, with a spike of one sample and a mismatch of one float32 step")
    (scenario := folder / "hour.toml").write_text(SCENARIO.replace("pins", "lockstep") + SPIKE)
    run = pidrig.run(scenario, "native", out=folder / "hour").folder
    spoil_one_output(run / "samples.csv")
    report, wall, cpu = TimedReport(), time.perf_counter(), time.process_time()
    result = pidrig.verify(run, watcher=report)
    show("samples", result.samples)
    show("verifying and writing the report", time.perf_counter() - wall, "s")
    show("the same in CPU time", time.process_time() - cpu, "s")
    show("the report's part of that", report.seconds, "s", most=15)
    show("size", (run / REPORT).stat().st_size / 1e6, "MB", most=10)
    wall = time.perf_counter()
    tab.goto((run / REPORT).as_uri())
    tab.screenshot()
    show("opening it", time.perf_counter() - wall, "s")
    for name, chart, when in [("spike", 0, SPIKE_S), ("mismatch", 2, WRONG_SAMPLE / 1000)]:
        off = abs((tab.evaluate(HIGHEST, chart) or 0) - when)
        pixels = off * tab.evaluate("axes.time.charts[0].xs.factor")
        show(f"the {name} is drawn, off its place by", pixels, "px", most=5)


@contextmanager
def command(*arguments: object) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """With the first line that it prints."""
    words = [sys.executable, "-m", "pidrig", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def memory_mb(tab: Page, pid: int) -> tuple[float, float]:
    """Of pidrig's process, and of the page's script with its arrays."""
    resident = re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    tools = tab.context.new_cdp_session(tab)
    tools.send("HeapProfiler.collectGarbage")
    heap = tools.send("Runtime.getHeapUsage")
    return int(resident) / 1e3, (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6


def watch(tab: Page, folder: Path, port: str, speed: int) -> None:
    out = Path(tempfile.mkdtemp(dir=folder))
    options = ("--port", port, "--speed", speed, "--out", out)
    with command("live", folder / "live.toml", *options) as (process, address):
        tab.goto(address)
        tab.wait_for_timeout(LIVE_S * 1000 / 6)
        before = memory_mb(tab, process.pid)
        tab.wait_for_timeout(LIVE_S * 1000 * 5 / 6)
        after = memory_mb(tab, process.pid)
        tab.click("#stop")
        tab.wait_for_selector("#report a", timeout=300_000)
        result = pidrig.verify(out)
        show("samples", result.samples)
        show("lost or mismatched", result.lost + result.mismatches, most=0)
        show("never on the page", result.samples - tab.evaluate("trend.received"), most=0)
        for name, start, end in zip(("pidrig", "the page"), before, after, strict=True):
            show(f"growth of {name}, from {start:.0f} MB", end - start, "MB", most=5)


def pull_cable(tab: Page, folder: Path, name: str, how: signal.Signals) -> None:
    with command("sim") as (board, port):
        options = ("--port", port, "--out", folder / how.name)
        with command("live", folder / "live.toml", *options) as (_, address):
            tab.goto(address)
            tab.wait_for_timeout(2000)
            pulled = time.perf_counter()
            board.send_signal(how)
            while "cable" not in (tab.text_content("#alarm") or ""):
                if time.perf_counter() - pulled > 30:
                    break
            show(name, time.perf_counter() - pulled, "s", most=2)


def bench_live(tab: Page, folder: Path) -> None:
    (folder / "live.toml").write_text(SCENARIO)
    print("The live page at 1 kHz, in real time, through the serial port of `pidrig sim`")
    with command("sim") as (_, port):
        watch(tab, folder, port, 1)
    print("The same on native, at up to 20 times real time, so that every store fills and wraps")
    watch(tab, folder, "native", 20)
    print("From a pulled cable to the alarm on the page")
    pull_cable(tab, folder, "the port goes away, as with USB", signal.SIGKILL)
    pull_cable(tab, folder, "the line goes silent", signal.SIGSTOP)


def main() -> None:
    benches = {"report": bench_report, "live": bench_live}
    if not set(sys.argv[1:]) <= set(benches):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder, browser_tab(1280) as tab:
        for name in sys.argv[1:] or benches:
            benches[name](tab, Path(folder))
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
