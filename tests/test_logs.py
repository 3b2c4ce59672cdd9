"""Logs as people save them."""

import pytest

from pidrig.errors import InputError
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
