"""How fast pidrig answers files that are past its limits, in 2 GB of memory. Linux only."""

import argparse
import io
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from pathlib import Path

import openpyxl

CAP_BYTES = 2 * 2**30
LIMIT_S = 5.0
MB = 2**20
SHEET = "xl/worksheets/sheet1.xml"
SPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"

Maker = Callable[[Path], object]


def text(piece: str, times: int, before: str = "", after: str = "", code: str = "utf-8") -> Maker:
    return lambda path: path.write_bytes((before + piece * times + after).encode(code))


def workbook(rows: Iterable[str], parts: dict[str, Iterable[str]] | None = None) -> Maker:
    """An empty workbook, with these rows of XML in its sheet and these parts replaced."""
    sheet = chain([f'<worksheet xmlns="{SPACE}"><sheetData>'], rows, ["</sheetData></worksheet>"])

    def make(path: Path) -> None:
        openpyxl.Workbook().save(empty := io.BytesIO())
        with zipfile.ZipFile(empty) as old:
            kept = {name: [old.read(name).decode()] for name in old.namelist()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
            for name, pieces in {**kept, SHEET: sheet, **(parts or {})}.items():
                with io.TextIOWrapper(new.open(name, "w", force_zip64=True), "utf-8") as part:
                    part.writelines(pieces)

    return make


def rows(count: int, more: str = "", first: int = 1) -> Iterator[str]:
    """A step test, with a cell in column `more` too."""
    for n in range(first, first + count):
        values = {"A": n, "B": 50 * (n > 9), "C": 120 - 100 * 0.95 ** min(max(0, n - 12), 200)}
        cells = {**values, more: 1} if more else values
        row = "".join(f'<c r="{at}{n}"><v>{value:.7g}</v></c>' for at, value in cells.items())
        yield f'<row r="{n}">{row}</row>'


def cases() -> dict[str, Maker]:
    return {
        "one stray cell far right.xlsx": workbook(chain(rows(20_000), rows(1, "XFD", 20_001))),
        "a far cell in each row.xlsx": workbook(rows(100_000, "XFD")),
        "a cell at BZ in each row.xlsx": workbook(rows(500_000, "BZ")),
        "row two thousand million.xlsx": workbook(chain(rows(100), rows(1, first=2 * 10**9))),
        "3.1 million rows.xlsx": workbook(rows(3_100_000)),
        "a gigabyte of spaces.xlsx": workbook(repeat(" " * MB, 1024)),
        "one endless cell.xlsx": workbook(chain(["<row><c><v>"], repeat("1" * MB, 400))),
        "one endless row.xlsx": workbook(
            chain(["<row>"], repeat("<c/>" * 1000, 15_000), ["</row>"])
        ),
        "endless tags.xlsx": workbook(repeat("<a/>" * 1000, 100_000)),
        "endless styles.xlsx": workbook(rows(100), {"xl/styles.xml": repeat("<xf/>" * 1000, 9999)}),
        "20,000 parts.xlsx": workbook(rows(100), {str(n): [] for n in range(20_000)}),
        "129 MB.csv": text("1", 129 * MB),
        "one endless line.csv": text("1,", 63 * MB),
        "3.1 million lines.csv": text("1000.5,50,20.25\n", 3_100_000),
        "3.1 million lines in GBK.csv": text("1000,50,20℃\n", 3_100_000, code="gbk"),
        "a million columns.csv": text("1," * 400_000 + "1\n", 45),
        "30 million cells.csv": text("1,2,3,4,5,6,7,8,9,0\n", 2_999_999),
        "30 million words.txt": text("1 2 3 4 5 6 7 8 9 0\n", 2_999_999),
        "30 million pairs.txt": text("a:1 b:2 c:3 d:4 e:5 f:6 g:7 h:8 i:9 j:0\n", 2_999_999),
        "30 million values.jsonl": text('{"a":[1,2,3,4,5,6,7,8,9,0]}\n', 2_999_999),
        "a deeply dotted key.toml": text("a.", 4 * MB, after="a = 1\n"),
        "a deeply dotted table.toml": text('"a" . ', MB, "[", "a]\n"),
        "deep lists.toml": text("[", MB, "a = "),
        "an endless number.toml": text("f", 15 * MB, "a = 0x"),
        "endless events in a list.toml": text("{at=1},", 2 * MB, "event = [", "]"),
        "an endless list.toml": text("1,", 7 * MB, "a = [", "]"),
        "200,000 unknown keys.toml": lambda path: path.write_text(
            "".join(f"k{n} = 1\n" for n in range(200_000))
        ),
    }


def answer(path: Path) -> tuple[float, int, str]:
    """The CPU time, the exit status and the last line of standard error."""
    command = [sys.executable, "-m", "pidrig", "run" if path.suffix == ".toml" else "identify"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    done = subprocess.run(
        [*command, path.name], cwd=path.parent, capture_output=True, text=True, preexec_fn=cap
    )
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return cpu, done.returncode, done.stderr.strip().rpartition("\n")[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a part of the files' names")
    only, met = parser.parse_args().only, True
    print("| File | CPU, s | Exit status | Message |\n" + "|---" * 4 + "|")
    for name, make in cases().items():
        if only in name:
            with tempfile.TemporaryDirectory() as folder:
                make(path := Path(folder, name))
                cpu, status, message = answer(path)
            print(
                f"| {name} | {cpu:.1f} | {status} | {message.partition(name)[2][:90]} |", flush=True
            )
            # A stray cell is set aside, and the rest is read.
            met &= cpu < LIMIT_S and status == (0 if "stray" in name else 2)
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
