"""The default solver, the paper's and HiGHS on the same days. Prints its tables as Markdown."""

import argparse
import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.solvers.cases import Case, read_cases
from benchmarks.solvers.command import print_scaling, print_startup
from benchmarks.solvers.generate import generate
from benchmarks.solvers.highs import run_highs, target
from benchmarks.solvers.race import print_race
from benchmarks.solvers.results import Results, print_gaps
from benchmarks.solvers.runs import configured, run_search
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.solver import Options

SOLVERS = ("tabu", "tabu:kick_every=0", "tabu:oscillate=false", "paper", "highs")
PARTS = ("gaps", "startup", "scaling")


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solvers", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, help="default: gaps if cases or solvers are chosen, else all")
    add("--cases", type=Path, metavar="FILE", help="a case file; default: generated cases")
    add("--only", nargs="+", metavar="PATTERN", help="the cases to run, such as 'medium-*-cost'")
    add("--solvers", nargs="+", metavar="NAME[:KEY=VALUE,…]", help=f"default: {' '.join(SOLVERS)}")
    add("--seeds", type=positive, default=10, metavar="N", help="default: %(default)s")
    add("--highs-seeds", type=positive, default=1, metavar="N", help="default: %(default)s")
    add("--cap", type=positive, default=60, metavar="SECONDS", help="of CPU for a run of HiGHS; default: %(default)s")
    add("--draw", type=int, default=0, metavar="N", help="another number generates other plants and days")
    add("--keep", type=Path, metavar="DIR", help="write the generated cases there, for --cases DIR/cases.json")
    add("--each", action="store_true", help="also print a row for each case")
    add("--no-bound", action="store_true", help="do not prove gaps")
    flags = parser.parse_args(arguments)
    flags.parts = flags.parts or (["gaps"] if flags.cases or flags.only or flags.solvers else PARTS)
    flags.only, flags.solvers = flags.only or ["*"], flags.solvers or SOLVERS
    return flags


def find_cases(flags: argparse.Namespace) -> list[Case]:
    with TemporaryDirectory() as scratch:
        cases = read_cases(flags.cases or generate(flags.keep or Path(scratch), flags.draw, flags.only), flags.only)
    if not cases:
        raise InputError(f"no case matches {' or '.join(flags.only)}; change --only")
    return cases


def compare(flags: argparse.Namespace) -> None:
    searches = [solver for solver in flags.solvers if solver != "highs"]
    for solver in searches:
        configured(Options(), solver)
    results, cases = Results(update_best=flags.cases is None), find_cases(flags)
    for number, case in enumerate(cases, 1):
        print(f"{number}/{len(cases)} {case.name}", file=sys.stderr)
        for solver in searches:
            bounded = solver == "tabu" and not flags.no_bound
            results.runs += [run_search(case, solver, seed, bounded and seed == 0) for seed in range(flags.seeds)]
        if "highs" in flags.solvers:
            best = results.best(case)
            stop_at = -math.inf if best is None else target(case, best)
            results.runs += [run_highs(case, seed, flags.cap, stop_at) for seed in range(flags.highs_seeds)]
    print_gaps(results, flags.each)
    print_race(results, flags.each)


def main(arguments: list[str] | None = None) -> int:
    flags = parse(arguments)
    try:
        if "gaps" in flags.parts:
            compare(flags)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    if "startup" in flags.parts:
        print_startup()
    if "scaling" in flags.parts:
        print_scaling()
    return 0


if __name__ == "__main__":
    sys.exit(main())
