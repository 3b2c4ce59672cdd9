"""The list of mutants fits the source, and its tool counts only real catches."""

import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parent.parent
tool = SimpleNamespace(**runpy.run_path(str(ROOT / "tools/mutants.py")))
MUTANTS = tool.load()
BY_HAND = "test_first_samples_match_a_calculation_by_hand"
HARMLESS = tool.Mutant("harmless", "control/band.c", "The band law.", "A law.", BY_HAND)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tool.Scratch(tmp_path_factory.mktemp("scratch"))


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_a_mutant_changes_one_place_and_names_tests_that_exist(mutant):
    source = (ROOT / tool.FIRMWARE / mutant.file).read_text()
    assert mutant.applied_to(source) != source
    assert mutant.target in tool.BUILDS
    suite = "".join(path.name + path.read_text() for path in (ROOT / "hil").glob("*.py"))
    assert [word for word in re.findall(r"\w+", mutant.first) if word not in suite] == []


def test_a_sample_is_repeatable_and_spread_over_the_groups():
    chosen = tool.sample(MUTANTS, 6, seed=1)
    assert chosen == tool.sample(MUTANTS, 6, seed=1) != tool.sample(MUTANTS, 6, seed=2)
    assert len({mutant.name.partition(".")[0] for mutant in chosen}) == 6


def test_a_stale_pattern_a_broken_build_and_a_harmless_change_are_not_catches(scratch, capsys):
    mutants = [replace(HARMLESS, old="no such text"), replace(HARMLESS, new="*/ {"), HARMLESS]
    assert not tool.try_all(scratch, mutants, whole_suite=False)
    assert "0 of 3 caught, 1 survived, 2 errors" in capsys.readouterr().out


def test_a_test_that_fails_without_the_fault_is_not_a_catch(scratch):
    (scratch.root / "hil/test_broken.py").write_text("def test_always_fails():\n    assert 0\n")
    with pytest.raises(tool.NoVerdictError, match="with no fault planted"):
        tool.try_all(scratch, [replace(HARMLESS, first="always_fails")])
