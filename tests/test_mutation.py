"""The generator of mutants follows its rules, and only a test that fails by itself is a catch."""

import fnmatch
import os
import subprocess
import sys

import pytest

from mutation.operators import mutants_of, shuffled
from mutation.plan import load_equivalents, load_plan
from pidrig.toolchain.building import ROOT


def variants(source):
    return {"".join(one.applied_to(source).split()) for one in mutants_of("a.c", source)}


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("return a<b;", ["return a<=b;", "return a>=b;"]),
        ("return a&&!b;", ["return a||!b;", "return a;", "return !b;", "return a&&b;"]),
        ("a+=0x10u;", ["a-=0x10u;", "a+=17u;", "a+=15u;", ";"]),
        ("return a*0.5f;", ["return a/0.5f;", "return a*1.0f;"]),
        ("if(a){return true;}", ["if(!(a)){return true;}", "if(a){return false;}", "if(a){;}"]),
        ("int a[2]; /* a < b */", []),
    ],
)
def test_each_rule_gives_its_mutants(code, expected):
    function = "PIDRIG_APART int f(void){%s}"
    assert variants(function % code) == {"".join((function % one).split()) for one in expected}


def test_a_macros_value_is_mutated_and_a_condition_of_the_preprocessor_is_not():
    assert variants("#if A > 1\n#define B (0)\n#endif\n") == {"#ifA>1#defineB(1)#endif"}


def test_the_order_is_seeded_and_outlasts_a_change_elsewhere():
    source = "".join(f"int f{n}(void) {{ return a + b; }}\n" for n in range(20))

    def order(text, seed):
        return [one.name for one in shuffled(mutants_of("a.c", text), seed) if one.function != "g"]

    assert order(source, 1) == order("int g() { return 1; }\n" + source, 1) != order(source, 2)


def test_the_plan_and_the_equivalents_fit_the_source():
    plan = load_plan()
    names = [one.name for one in plan.mutants(ROOT)]
    assert len(set(names)) == len(names)
    assert sorted(load_equivalents().keys() - set(names)) == []
    assert [pattern for pattern in plan.critical if not fnmatch.filter(names, pattern)] == []


TESTS = """
import subprocess, pytest
def test_passes(): assert True
def test_fails(): assert False
def test_is_skipped(): pytest.skip()
def test_cannot_build(): raise RuntimeError("The firmware did not build.")
def test_starts_a_program_that_hangs(): subprocess.check_call("while :; do :; done", shell=True)
"""
RUNNER = """
from mutation.suite import with_suite
def work(suite):
    print(*(suite.run(test, "native", {}, 2).ending.name for test in suite.items))
    return 0
with_suite(["test_some.py"], work)
"""


def test_a_test_that_is_stopped_or_cannot_build_has_not_failed(tmp_path):
    (tmp_path / "test_some.py").write_text(TESTS)
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    said = subprocess.check_output(
        [sys.executable, "-c", RUNNER], cwd=tmp_path, env=os.environ | paths, text=True
    )
    assert said.split() == ["PASSED", "FAILED", "SKIPPED", "NO_VERDICT", "NO_VERDICT"]
