"""The pages in headless Chromium. Each test waits for what the page shows, never for a time."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright
from test_audit import RIG
from test_verify import STORED, edit_cell, edit_header, edit_rows, one_step_up

import pidrig
from pidrig.pages.report import Report

PATIENCE_MS = 90_000
PHONE = {"width": 360, "height": 640}
MARKUP = "</script></pre><img src=x onerror=alert(1)><!--"
# The share of the plot's width at which a canvas has pixels of a colour, or -1.
FIND_COLOUR = """(canvas, colour) => {
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] > 99 && colour.every((part, n) => Math.abs(data[at + n] - part) < 12)) {
            return (at / 4 % width - 52) / (width - 66);
        }
    }
    return -1;
}"""
BLUE = [9, 105, 218]
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("There is no chromium on PATH.")
    assert chromium, "CI needs chromium on PATH."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def tab(browser):
    page = browser.new_page()
    page.set_default_timeout(PATIENCE_MS)
    page.complaints, page.asked = [], []
    page.on("console", lambda message: page.complaints.append(message.text))
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("request", lambda request: page.asked.append(request.url))
    yield page
    page.close()


@pytest.fixture
def live(tab, tmp_path):
    """`pidrig live` in a process of its own, with its page open."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "pidrig", "live", "--out", tmp_path / "run"]
            process = subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            tab.goto(process.stdout.readline().strip())
            expect(tab.locator("#verdict")).to_have_text("PASS SO FAR")
            return process

        yield start


def open_offline(tab, path):
    """At a phone's width, with every chart drawn and labelled, and nothing else fetched."""
    tab.asked.clear()
    tab.set_viewport_size(PHONE)
    tab.goto(path.as_uri())
    tab.screenshot()  # It waits for the first frame, in which the charts are drawn.
    for canvas in tab.locator("canvas").all():
        assert re.fullmatch(r".+ \(.+\) against .+ \(.+\)", canvas.get_attribute("aria-label"))
        assert canvas.evaluate(FIND_COLOUR, [89, 99, 110]) != -1
    assert tab.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert (tab.complaints, tab.asked) == ([], [path.as_uri()])
    return tab.locator("canvas").count()


def open_report(tab, folder, edit, most_points=10_000):
    shutil.copytree(STORED / "run-1", folder, dirs_exist_ok=True)
    edit(folder)
    pidrig.verify(folder, watcher=Report(most_points))
    return open_offline(tab, folder / "report.html")


@pytest.mark.parametrize(
    ("edit", "verdict", "charts"),
    [
        (lambda folder: None, "PASS", 6),
        (lambda folder: edit_cell(folder, 137, 4, one_step_up), "FAIL", 7),
        (lambda folder: edit_cell(folder, 137, 3, lambda _: "nan"), "FAIL", 7),
        (lambda folder: edit_rows(folder, lambda rows: rows[:50] + rows[60:]), "INCOMPLETE", 6),
        (lambda folder: edit_rows(folder, lambda rows: rows[:1]), "INCOMPLETE", 5),
        (lambda folder: edit_rows(folder, lambda rows: []), "INCOMPLETE", 0),
    ],
)
def test_a_report_opens_offline_with_its_verdict_first(tab, tmp_path, edit, verdict, charts):
    assert open_report(tab, tmp_path, edit) == charts
    assert tab.inner_text("main").split()[0] == verdict


def test_one_sample_shows_in_a_thinned_report_and_a_drag_zooms_every_chart(tab, tmp_path):
    open_report(tab, tmp_path, lambda folder: edit_cell(folder, 175, 3, lambda _: 190), 80)
    canvas = tab.locator("canvas.tall")
    assert canvas.evaluate(FIND_COLOUR, BLUE) == pytest.approx(1.75 / 3.48, abs=0.03)
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    for share, act in [(0.25, tab.mouse.down), (0.6, tab.mouse.up)]:
        tab.mouse.move(box["x"] + 52 + share * (box["width"] - 66), box["y"] + 100)
        act()
    ends = tab.evaluate("axes.time.charts.flatMap((chart) => [chart.xs.low, chart.xs.high])")
    assert ends == pytest.approx([0.25 * 3.48, 0.6 * 3.48] * 4, abs=0.02)
    tab.get_by_label("Show all").first.click()
    assert tab.evaluate("axes.time.view") == [0, 3.48]


def test_text_from_a_scenario_or_a_board_stays_text(cli, tab, tmp_path):
    def spoil(header):
        header["scenario"]["name"] = header["port"] = header["firmware"]["board"] = MARKUP
        header["scenario"]["run"]["unit"] = "</script><img src=x>"
        header["end"] |= {"complete": False, "reason": MARKUP}

    (tmp_path / "board.log").write_text(MARKUP)
    open_report(tab, tmp_path, lambda folder: edit_header(folder, spoil))
    assert (tab.inner_text("main").count(MARKUP), tab.locator("img").count()) == (8, 0)
    cli("compare", tmp_path, STORED / "run-1")
    assert open_offline(tab, tmp_path / "compare.html") == 2
    assert (MARKUP in tab.inner_text("main"), tab.locator("img").count()) == (True, 0)


def submit(tab, action, **fields):
    for name, text in fields.items():
        tab.fill(f"input[name={name}]", text)
    tab.click(f"button[value={action}]")
    return tab.locator(f"form:has(button[value={action}]) output")


def test_a_loop_is_tuned_from_the_live_page_and_its_run_verifies(live, tab, tmp_path):
    process = live("--speed", "20")
    measurement = tab.locator("#readings b").nth(1)
    submit(tab, "gains", kp="2.5", ki="0.6")
    submit(tab, "setpoint", setpoint="65.5")
    expect(measurement).to_have_text(re.compile(r"^65\.[3-6]"))
    assert tab.locator("canvas.tall").evaluate(FIND_COLOUR, BLUE) != -1

    expect(submit(tab, "gains", kp="9", ki="fast")).to_contain_text("'fast' is not a number")
    expect(tab.locator("[aria-invalid=true]")).to_have_attribute("name", "ki")
    for name, text in [("kp", "2.5"), ("ki", "0.6")]:
        tab.press(f"input[name={name}]", "Escape")
        expect(tab.locator(f"input[name={name}]")).to_have_value(text)

    submit(tab, "start_test", bias="38")
    submit(tab, "apply")
    expect(tab.locator("button[value=automatic]")).to_have_attribute("aria-pressed", "true")
    submit(tab, "setpoint", setpoint="50.5")
    expect(measurement).to_have_text(re.compile(r"^50\.[3-6]"))

    tab.set_viewport_size(PHONE)
    tab.locator("button[value=save]").scroll_into_view_if_needed()
    expect(tab.locator("#stop")).to_be_in_viewport(ratio=1)
    assert tab.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    tab.click("#stop")
    expect(tab.locator("#verdict")).to_have_text("PASS")
    result = pidrig.verify(tmp_path / "run")
    assert (result.verdict, result.samples) == ("pass", tab.evaluate("trend.received"))
    commands = json.loads((result.folder / "run.json").read_text())["commands"]
    gains, setpoint, test, applied, _ = (command["change"] for command in commands)
    assert (gains, setpoint) == ({"kp": 2.5, "ki": 0.6, "kd": 0}, {"setpoint": 65.5})
    assert (test["autotune"], test["bias"], applied["autotune"]) == (True, 38, False)
    assert tab.input_value("input[name=kp]") == str(applied["kp"]) != "2.5"
    assert tab.complaints == []
    assert all(url.startswith(tab.url) for url in tab.asked)
    tab.click("#report a")
    expect(tab.locator("h1")).to_contain_text("PASS")
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0


def test_a_pulled_cable_shows_on_the_live_page(live, served, tab, tmp_path):
    (scenario := tmp_path / "slow.toml").write_text(
        f"name = '{MARKUP}'\n[controller]\nts = 0.1\nkp = 1\n[run]\nmode = 'pins'\nsetpoint = 9"
    )
    with served() as (server, port):
        process = live(scenario, "--port", port)
        expect(tab.locator("#name")).to_have_text(MARKUP)
        server.kill()
        expect(tab.locator("#alarm")).to_contain_text("Check its cable")
    expect(tab.locator("#verdict")).to_have_text("INCOMPLETE")
    expect(tab.locator("input[name=setpoint]")).to_be_disabled()
    process.terminate()
    assert process.wait() == 1


def test_ctrl_c_is_the_stop_button(live, tmp_path):
    process = live("--port", "native")
    process.send_signal(signal.SIGINT)
    assert (process.wait(), pidrig.verify(tmp_path / "run").verdict) == (0, "pass")


def test_the_page_says_so_when_pidrig_has_gone(live, tab):
    live("--port", "native").kill()
    expect(tab.locator("#alarm")).to_contain_text("out of date")


def test_a_sketchs_own_law_gets_fields_for_its_parameters(cli, live, tab, tmp_path):
    cli("init", project := tmp_path / "project")
    live(project / "tests/test_step.toml", "--firmware", project)
    expect(submit(tab, "gains", own_ki="0.7")).to_have_text("Done.")
    expect(tab.locator("input[name=own_kd]")).to_have_value("0.01")
    tab.click("#stop")
    expect(tab.locator("#verdict")).to_have_text("PASS")
    commands = json.loads((tmp_path / "run/run.json").read_text())["commands"]
    assert [one["change"]["parameters"]["ki"] for one in commands if one["asked"] is None] == [0.7]
    reference = f"{project}/tests/reference.py:Reference"
    assert cli("compare", "run", STORED / "run-1", "--reference", reference).returncode == 0


def test_identify_tune_and_autotune_each_leave_a_page(cli, tab, tmp_path):
    lines = [f"{t},{5 * (t >= 10)},{30 - 10 * 0.9 ** max(0, t - 12):.2f}" for t in range(90)]
    lines[50] = "50,5,999"
    (tmp_path / "step.csv").write_text("\n".join(["time,output,</script><img>", *lines]))
    done = cli("identify", "step.csv", "--measurement", "3", "--json")
    assert open_offline(tab, tmp_path / done.json["page"]) == 4  # The glitch has its own chart.
    assert ("</script><img>" in tab.inner_text("main"), tab.locator("img").count()) == (True, 0)
    assert "never overwritten" in cli("identify", "step.csv", "--page", done.json["page"]).stderr

    done = cli("tune", "--gain", 2, "--tau", 10, "--dead-time", 2, "--port", "native", "--json")
    assert open_offline(tab, tmp_path / done.json["page"]) == 3
    assert tab.locator("tr").count() == 1 + len(done.json["rules"])
    assert tab.inner_text(".tiles b") == f"{done.json['recommended']['kp']:.4g}"

    for setpoint, word, charts in [(50, "PASS", 5), (500, "NO GAINS", 2)]:
        (tmp_path / "relay.toml").write_text(
            "controller = {ts = 0.1, kp = 1}\nplant = {gain = 1, tau = 10, dead_time = 2}\n"
            f"run = {{setpoint = {setpoint}}}\nautotune = {{bias = 50, step = 20}}"
        )
        done = cli("autotune", "relay.toml", "--port", "native", "--json")
        assert open_offline(tab, tmp_path / done.json["page"]) == charts
        assert tab.inner_text(".badge") == word
        peaks = tab.evaluate(
            "axes.relay.charts[0].lines.find((one) => one.name === 'peaks')?.x.length"
        )
        assert (peaks or 0) == 2 * done.json["cycles"]


def test_an_audit_opens_offline_and_links_each_finding_to_its_report(tab, tmp_path):
    done = pidrig.audit(RIG | {"name": MARKUP}, "native", out=tmp_path / "audit")
    assert open_offline(tab, done.page) == 2 * len(done.checks)
    assert tab.inner_text("h1").split()[0] == "FAIL"
    tab.get_by_role("link", name="The run's report").first.click()
    expect(tab.locator("h1")).to_contain_text("sensor-shorted")
