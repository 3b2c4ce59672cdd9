"""The sections of a report that say what ran, and on what."""

import json
from collections.abc import Iterator
from typing import Any

from pidrig.pages.markup import Html, columns, facts, join, note, section, tag
from pidrig.pages.trace import spell
from pidrig.runs.folder import HEADER, TEXT
from pidrig.runs.stored import MAX_HEADER_BYTES, StoredRun
from pidrig.textfile import read_text

LISTED_TABLES = 20
SHOWN_TEXT_BYTES = 8000


def provenance(run: StoredRun) -> Html:
    scenario = tag("pre", "\n".join(_toml(run.header.scenario.to_dict())))
    firmware = section("Firmware and run", facts(_identity(run)))
    return columns(section("Scenario", scenario), join([firmware, _board_text(run)]))


def _toml(tables: dict[str, Any]) -> Iterator[str]:
    def keys(table: dict[str, Any]) -> Iterator[str]:
        return (f"{key} = {spell(value)}" for key, value in table.items())

    yield from keys({k: value for k, value in tables.items() if not isinstance(value, dict | list)})
    for name, value in tables.items():
        if isinstance(value, dict):
            yield from (f"\n[{name}]", *keys(value))
        elif isinstance(value, list):
            for table in value[:LISTED_TABLES]:
                yield from (f"\n[[{name}]]", *keys(table))
            if len(value) > LISTED_TABLES:
                yield f"\n# {HEADER} has {len(value) - LISTED_TABLES:,} more."


def _identity(run: StoredRun) -> Iterator[tuple[str, str]]:
    header, firmware = run.header, run.header.firmware
    stored = json.loads(read_text(run.folder / HEADER, "run", MAX_HEADER_BYTES))
    watched = header.watched
    crc = firmware.get("program_crc")
    rows = {
        "Firmware": f"{firmware.get('name', '')} {firmware.get('version', '')}".strip(),
        "Board": firmware.get("board"),
        "Program bytes": firmware.get("program_bytes"),
        "Program checksum": f"0x{crc:04x}" if isinstance(crc, int) else crc,
        "Protocol": firmware.get("protocol"),
        "Libraries": watched and ", ".join(map(" ".join, watched.libraries.items())),
        "Read from memory": watched and ", ".join(map(": ".join, watched.names.items())),
        "Port": header.port,
        "Baud": stored.get("baud"),
        "Mode": header.mode,
        "Replayed log": header.replay and header.replay.log,
        "Started": stored.get("started"),
        "End": header.end and header.end.reason,
        "Recorded by pidrig": stored.get("pidrig"),
    }
    return ((label, str(value)) for label, value in rows.items() if value)


def _board_text(run: StoredRun) -> Html:
    try:
        with (run.folder / TEXT).open("rb") as file:
            text = file.read(SHOWN_TEXT_BYTES + 1)
    except OSError:
        return Html()
    more = note(f"{TEXT} has the rest.") if len(text) > SHOWN_TEXT_BYTES else ""
    shown = text[:SHOWN_TEXT_BYTES].decode(errors="replace")
    return section("Text from the board", tag("pre", shown), more)
