"""Logs as people save them."""

from datetime import datetime, timedelta

import openpyxl
import pytest

from pidrig.errors import InputError
from pidrig.logs import limits
from pidrig.logs.signals import Columns, read_signals
from pidrig.logs.table import read_log

PLAIN = "time,temp,heater\n0,20.5,0\n1,21.25,50\n2,-22,50\n"
SEMICOLONS = PLAIN.replace(",", ";")


def column(tmp_path, content, name="temp"):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    log = read_log(path)
    return log.numbers(log.find(name)).tolist(), log.notes


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\n\r\n"),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace("20.5", '"20,5"').replace("21.25", '"21,25"'),
        PLAIN.replace("temp", "Temp (°C)").encode("cp1252"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        PLAIN + ",,\n",
        SEMICOLONS.replace(".", ","),
        "".join(f"12:00:01.123 -> {line}\n" for line in PLAIN.split()),
        "temp\n20,5\n21,25\n-22\n",
        "time:0,temp:20.5\ntime:1,temp:21.25\ntime:2,temp:-22\n",
        "temp: 20.5 C  heater = 0\ntemp: 21.25 C  heater = 5\ntemp: -22 C  heater = 5\n",
        PLAIN.replace("\n", "\ns,°C,%\n", 1),
        "# " + PLAIN.replace(",", " ").replace("temp", "temp (°C)"),
    ],
)
def test_every_spelling_gives_the_same_numbers(tmp_path, content):
    assert column(tmp_path, content) == ([20.5, 21.25, -22], [])


def test_a_log_without_a_header_keeps_its_first_row(tmp_path):
    assert column(tmp_path, PLAIN.partition("\n")[2], 2) == ([20.5, 21.25, -22], [])


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Oven test, 3 May\n" + PLAIN, "(line 1)"),
        (PLAIN.replace("\n1,", "\nBooting\n1,"), "(line 3)"),
        (PLAIN + "3,2", "Line 5"),
    ],
)
def test_a_line_that_is_set_aside_is_named(tmp_path, content, note):
    values, notes = column(tmp_path, content)
    assert values == [20.5, 21.25, -22]
    assert note in notes[0]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (PLAIN, "tmp", "Did you mean 'temp'"),
        (PLAIN, 4, "from 1 to 3"),
        (PLAIN.replace("heater", "temp"), "temp", "columns 2 and 3"),
        (PLAIN.replace("21.25", "nan"), "temp", "line 3, column 2: cannot read 'nan'"),
        (PLAIN.replace("21.25", ""), "temp", "line 3.*empty"),
        (PLAIN.replace("21.25,", ""), "temp", "line 3: 2 cell"),
        ("time;temp\n0;1,250\n1;1,500\n", "temp", "decimals or thousands"),
        ("time,temp\n", "temp", "no rows of numbers"),
        (b"", "temp", "no rows of numbers"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, content, name, message):
    with pytest.raises(InputError, match=message):
        column(tmp_path, content, name)


COUNT = 40
HEATER = [0] * 5 + [50] * (COUNT - 5)
TEMP = [round(20 + 30 * (1 - 0.9 ** max(0, n - 6)), 2) for n in range(COUNT)]
START = datetime(2024, 3, 4, 23, 59, 30)


def signals(tmp_path, row, header="time,heater,temp", **columns):
    """`row` formats the row's number n, the heater u, the temperature y and a date."""
    dates = (START + timedelta(seconds=2 * n) for n in range(COUNT))
    rows = [row(n=n, u=HEATER[n], y=TEMP[n], date=date) for n, date in enumerate(dates)]
    path = tmp_path / "log.csv"
    path.write_text("\n".join([header, *rows, ""]), "utf-8")
    return read_signals(path, Columns(**columns))


def assert_read(got):
    assert got.t.tolist() == pytest.approx([2 * n for n in range(COUNT)], abs=1e-5)
    assert (got.output.tolist(), got.measurement.tolist()) == (HEATER, TEMP)


@pytest.mark.parametrize(
    ("name", "time", "options"),
    [
        ("time", lambda n, date: 17.5 + 2 * n, {}),
        ("Time (ms)", lambda n, date: 2000 * n, {}),
        ("millis", lambda n, date: (2**32 - 9000 + 2000 * n) % 2**32, {}),
        ("time_min", lambda n, date: n / 30, {}),
        ("time", lambda n, date: 2000 * n, {"time_unit": "ms"}),
        ("time", lambda n, date: 1_700_000_000 + 2 * n, {}),
        ("time", lambda n, date: 1_700_000_000_000 + 2000 * n, {}),
        ("when", lambda n, date: date.isoformat() + "+01:00", {}),
        ("when", lambda n, date: f"{date:%d.%m.%Y %H:%M:%S}", {}),
        ("when", lambda n, date: f"{date:%m/%d/%Y %I:%M:%S %p}", {}),
        ("when", lambda n, date: f"{date:%H:%M:%S}", {}),
        ("when", lambda n, date: f"{date:%I:%M:%S %p}", {}),
        ("when", lambda n, date: f"{date:%M:%S}.0", {}),
    ],
)
def test_every_kind_of_time_gives_the_same_seconds(tmp_path, name, time, options):
    def row(n, u, y, date):
        return f"{time(n, date)},{u},{y}"

    assert_read(signals(tmp_path, row, f"{name},heater,temp", **options))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("", "{date},{y},{u}", {}),
        ("", "{n},{date},{u},{y}", {}),
        ("a,b,c", "{y},{date},{u}", {}),
        (",Time,T1,T2,Q1,Q2", "{n},{date},{y},21.{n:03},{u},0", {}),
        ("Setpoint,Input,Output", "{u},{y},{u}", {"period": 2}),
        ("Date,Time,Heater temperature,PWM", "{date:%d/%m/%Y},{date:%H:%M:%S},{y},{u}", {}),
        ("Booting", "{date:%H:%M:%S}.123 -> {u} {y}", {}),
        ("Booting", "{date:%H:%M:%S}.123 -> Temp:{y}\tHeater:{u}", {}),
    ],
)
def test_columns_are_guessed_where_that_is_safe(tmp_path, header, row, options):
    got = signals(tmp_path, row.format, header, **options)
    assert_read(got)
    assert "guessed" in got.columns["output"]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,heater,T1,T2", "{n},{u},{y},{y}", "is the measurement.*--measurement"),
        ("time,heater,fan,temp", "{n},{u},{u},{y}", "is the output.*--output"),
        ("time,input,output", "{n},{u},{y}", "is the output.*--output"),
        ("index,heater,temp", "{n},{u},{y}", "is the time.*--period"),
        ("time,heater,temp", "{n}00,{u},{y}", "milliseconds or seconds.*--time-unit"),
        ("time,heater,temp", "{date:%S},{u},{y}", "line 17: the time goes backwards"),
        ("heater,temp", "{u},{y}", "only two columns.*--period"),
        ("time,heater,temp", "now,on,warm", "no rows of numbers"),
    ],
)
def test_an_unsafe_guess_names_the_option_that_settles_it(tmp_path, header, row, message):
    with pytest.raises(InputError, match=message):
        signals(tmp_path, row.format, header)


def test_rows_that_share_a_coarse_time_are_spread_out(tmp_path):
    got = signals(tmp_path, lambda n, u, y, date: f"{n // 4 * 8},{u},{y}")
    assert_read(got)
    assert "share their times" in got.notes[0]


def test_a_first_row_that_lacks_a_number_is_not_taken_for_the_header(tmp_path):
    got = signals(tmp_path, lambda n, u, y, date: f"{date},{u},{y if n else 'nan'}")
    assert (got.measurement.tolist(), "(line 2)" in got.notes[0]) == (TEMP[1:], True)


def test_a_number_that_is_cut_short_is_set_aside(tmp_path):
    values, notes = column(tmp_path, "time,temp\n" + "1,21.25\n" * 30 + "1,2")
    assert (values, "Line 32" in notes[0]) == ([21.25] * 30, True)


def test_a_workbook_reads_as_its_sheet_of_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the oven"])
    sheet = book.create_sheet()
    for row in (["Step test"], [], ["Time", "Heater (%)", "Temp (°C)"]):
        sheet.append(row)
    for n in range(COUNT):
        sheet.append([START + timedelta(seconds=2 * n), HEATER[n], TEMP[n]])
    book.save(tmp_path / "log.xlsx")
    got = read_signals(tmp_path / "log.xlsx", Columns())
    assert_read(got)
    assert (got.unit, got.output_unit, got.lines[0]) == ("°C", "%", 4)


def test_a_damaged_workbook_is_refused(tmp_path):
    with pytest.raises(InputError, match="Save it as CSV"):
        column(tmp_path, b"PK\x03\x04 and no more")


def test_a_log_past_the_limits_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 3,000,000 lines"):
        column(tmp_path, "1\n" * 3_000_001)
    with (tmp_path / "log.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 128 MB"):
        read_log(tmp_path / "log.csv")
