"""The manual's links, examples and keys, against the code."""

import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

import pidrig
from pidrig.plants import Fault
from pidrig.reference.settings import Settings
from pidrig.scenario.load import BUNDLE
from pidrig.scenario.plan import make_plan

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCE_FOLDERS = ("arduino", "hil", "host", "starter", "tools", "virtual")
SOURCE_SUFFIXES = {".c", ".cpp", ".h", ".ino", ".py", ".sh", ".toml"}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(path):
    return path.read_text("utf-8")


def prose_of(page):
    return FENCED.sub("", text_of(page))


def anchors_of(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def keys_of(kind):
    """Those of a table and of the tables in it, through any list or union."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield from list(keys_of(field.annotation)) or [name]
    for argument in get_args(kind):
        yield from keys_of(argument)


def toml_examples():
    for page in PAGES:
        blocks = [text for language, text in FENCED.findall(text_of(page)) if language == "toml"]
        for number, text in enumerate(blocks, 1):
            yield pytest.param(text, id=f"{page.name}-{number}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_and_their_anchors_resolve(page):
    links = re.findall(r"\]\(([^):\s]+)\)", prose_of(page))
    assert [link for link in links if not resolves(page, link)] == []


def test_the_readme_links_to_every_page():
    readme = text_of(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_page_that_the_source_names_exists():
    files = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*")]
    sources = [ROOT / "Makefile", *(path for path in files if path.suffix in SOURCE_SUFFIXES)]
    named = {name for path in sources for name in re.findall(r"docs/[\w-]+\.md", text_of(path))}
    assert named
    assert [name for name in sorted(named) if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("example", list(toml_examples()))
def test_an_example_is_toml_and_a_complete_one_is_a_scenario(example):
    tables = tomllib.loads(example)
    if {"controller", "sketch"} & tables.keys() and "duration" in tables.get("run", {}):
        assert make_plan(pidrig.load_scenario(tables)).count > 0


def test_every_key_fault_and_bundled_scenario_is_described():
    keys = {*keys_of(pidrig.Scenario), *keys_of(Settings)}
    assert {"kp", "tau2", "wait_settled", "lookback"} <= keys
    words = keys | {f'"{fault}"' for fault in get_args(Fault)}
    words |= {path.stem for path in BUNDLE.glob("*.toml")}
    names = ("scenarios", "watch", "parts", "audit")
    page = "".join(text_of(ROOT / f"docs/{name}.md") for name in names)
    assert [word for word in sorted(words) if f"`{word}`" not in page] == []
