"""Generate mutants of the firmware, and try the tests on a sample and on all the critical ones."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from mutation.builds import Builder
from mutation.operators import Mutant, shuffled
from mutation.plan import load_equivalents, load_plan, path_of
from mutation.suite import Suite, with_suite
from mutation.trials import BaselineError, Outcome, Trials
from mutation.workspace import enter_copy, record_all, spread

LEAST_SHARE = 0.9
NOT_COUNTED = ("no build", "same code")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help="in place of all that, the mutants whose names start like this")
    add("--seed", type=int, default=1, help="chooses the sample")
    add("--host", type=int, default=300, metavar="N", help="the sample of the host's code")
    add("--avr", type=int, default=20, metavar="N", help="the sample of code for the AVR only")
    add("--no-critical", action="store_true", help="only the samples")
    add("--without", action="append", default=[], metavar="PATH", help="leave these tests out")
    add("--seconds", type=float, default=25, help="of tests for a mutant, before giving up")
    add("--jobs", type=int, default=2, help="processes")
    return parser.parse_args()


def try_until(
    trials: Trials, mutants: Sequence[Mutant], count: int, on_host: bool, processes: int
) -> list[Outcome]:
    """In the given order, until `count` of them count."""
    outcomes: list[Outcome] = []
    while missing := count - sum(one.verdict not in NOT_COUNTED for one in outcomes):
        if not (batch := mutants[len(outcomes) :][:missing]):
            break
        for outcome in spread(lambda one: trials.outcome_of(one, on_host), batch, processes):
            outcomes.append(outcome)
            print(f"{outcome.verdict}: {outcome.name} {outcome.catcher}", file=sys.stderr)
    for test in {one.catcher for one in outcomes if one.catcher and not on_host}:
        trials.confirm_on_sim(test)
    return outcomes


def tally(title: str, outcomes: Sequence[Outcome], equivalents: dict[str, str]) -> Counter[str]:
    """Print the figures, and the mutants that want a test."""
    counts = Counter[str]()
    for one in outcomes:
        listed = one.verdict in ("survived", "undecided") and one.name in equivalents
        counts["equivalent" if listed else one.verdict] += 1
        if not listed and one.verdict in ("survived", "undecided"):
            print(f"  {one.verdict}: {one.name}")
    counts["counted"] = sum(one.verdict not in NOT_COUNTED for one in outcomes)
    if counts["counted"]:
        print(
            f"{title}: {counts['caught']} of {counts['counted']} caught "
            f"({100 * counts['caught'] / counts['counted']:.1f} %), "
            f"{counts['equivalent']} equivalent, {counts['survived']} survived, "
            f"{counts['undecided']} undecided. Not counted: {counts['no build']} do not build, "
            f"{counts['same code']} give the same code.",
            flush=True,
        )
    return counts


def judge(trials: Trials, options: argparse.Namespace) -> list[str]:
    """What falls short."""
    mutants, equivalents = trials.plan.mutants(Path.cwd()), load_equivalents()
    lines = Builder(Path.cwd(), trials.store / "objects").compiled_lines()
    host = [one for one in mutants if (path_of(one.file), one.line) in lines]
    avr = [one for one in mutants if (path_of(one.file), one.line) not in lines]
    print(f"{len(mutants)} mutants: {len(host)} on the host, {len(avr)} for the AVR only.")
    stale = equivalents.keys() - {one.name for one in mutants}
    faults = [f"equivalent.toml names no mutant: {name}" for name in sorted(stale)]

    def is_chosen(mutant: Mutant) -> bool:
        if options.names:
            return mutant.name.startswith(tuple(options.names))
        return trials.plan.is_critical(mutant) and not options.no_critical

    every: list[Outcome] = []
    sample: list[Outcome] = []
    for title, group, count in (("Host", host, options.host), ("AVR", avr, options.avr)):
        on_host = group is host
        processes = options.jobs if on_host else 1
        chosen = list(filter(is_chosen, group))
        every += try_until(trials, chosen, len(chosen), on_host, processes)
        if not options.names:
            part = try_until(trials, shuffled(group, options.seed), count, on_host, processes)
            tally(f"{title} sample", part, equivalents)
            sample += part
    counts = tally("Named" if options.names else "Critical", every, equivalents)
    if left := counts["survived"] + counts["undecided"]:
        faults.append(f"{left} of these are neither caught nor listed as equivalent.")
    caught = sum(one.verdict == "caught" for one in sample)
    if caught < LEAST_SHARE * sum(one.verdict not in NOT_COUNTED for one in sample):
        faults.append(f"Less than {LEAST_SHARE:.0%} of the sample is caught.")
    refuted = {one.name: one.catcher for one in every + sample if one.verdict == "caught"}
    return faults + [
        f"{test} catches what equivalent.toml lists: {name}"
        for name, test in refuted.items()
        if name in equivalents
    ]


def main() -> int:
    options, started = parse(), time.monotonic()
    store, plan = enter_copy(__file__), load_plan()

    def work(suite: Suite) -> int:
        recordings = record_all(plan, suite, store, options.jobs)
        kept = [one for one in recordings if not one.test.startswith(tuple(options.without))]
        faults = [f"Left out, as it fails with no fault: {one.test}" for one in kept if one.fails]
        try:
            with tempfile.TemporaryDirectory(prefix="pidrig-mutants-") as scratch:
                trials = Trials(plan, suite, kept, store, Path(scratch), options.seconds)
                faults += judge(trials, options)
        except BaselineError as error:
            faults.append(f"No catch on sim counts: {error}")
        print(*faults, f"That took {time.monotonic() - started:.0f} s.", sep="\n")
        return 1 if faults else 0

    return with_suite(plan.test_paths(), work)


if __name__ == "__main__":
    sys.exit(main())
