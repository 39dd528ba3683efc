"""The default solver, the paper's and HiGHS on the same cases. Prints its tables as Markdown."""

import argparse
import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.solvers import spans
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
PARTS = ("gaps", "spans", "startup", "scaling")
QUICK = {
    "only": ["small-1-*", "medium-1-cost", "*-2d"],
    "solvers": ["tabu", "highs"],
    "seeds": 2,
    "cap": 10,
    "time_limit": 2,
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solvers", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, help="default: gaps and spans if cases or solvers are chosen, else all")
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
    add("--time-limit", type=float, default=5, metavar="SECONDS", help="for the hard spans; default: %(default)s")
    add("--plot", type=Path, default=Path("gap_against_time.html"), metavar="FILE", help="default: %(default)s")
    add("--quick", action="store_true", help="a few small cases with short limits, in about a minute")
    if parser.parse_args(arguments).quick:
        parser.set_defaults(**QUICK)
    flags = parser.parse_args(arguments)
    flags.parts = flags.parts or (["gaps", "spans"] if flags.cases or flags.only or flags.solvers else PARTS)
    flags.only, flags.solvers = flags.only or ["*"], flags.solvers or SOLVERS
    return flags


def find_cases(flags: argparse.Namespace, scratch: Path) -> list[Case]:
    wanted = flags.only if "gaps" in flags.parts or flags.only != ["*"] else ["*d"]
    cases = read_cases(flags.cases or generate(flags.keep or scratch, flags.draw, wanted), flags.only)
    if not cases:
        raise InputError(f"no case matches {' or '.join(flags.only)}; change --only")
    return cases


def compare(flags: argparse.Namespace, cases: list[Case]) -> None:
    searches = [solver for solver in flags.solvers if solver != "highs"]
    for solver in searches:
        configured(Options(), solver)
    results = Results(update_best=flags.cases is None)
    for number, case in enumerate(cases, 1):
        print(f"{number}/{len(cases)} {case.name}", file=sys.stderr)
        for solver in (solver for solver in searches if case.problem.paper_form or not solver.startswith("paper")):
            bounded = solver == "tabu" and not flags.no_bound
            results.runs += [run_search(case, solver, seed, bounded and seed == 0) for seed in range(flags.seeds)]
        if "highs" in flags.solvers:
            best = results.best(case)
            stop_at = -math.inf if best is None else target(case, best)
            results.runs += [run_highs(case, seed, flags.cap, stop_at) for seed in range(flags.highs_seeds)]
    print_gaps(results, flags.each)
    print_race(results, flags.each)


def compare_spans(flags: argparse.Namespace, cases: list[Case]) -> None:
    races = spans.race(cases, flags.time_limit)
    spans.print_races(races, flags.time_limit)
    spans.plot(races, flags.plot)


def main(arguments: list[str] | None = None) -> int:
    flags = parse(arguments)
    try:
        with TemporaryDirectory() as scratch:
            cases = find_cases(flags, Path(scratch)) if {"gaps", "spans"} & {*flags.parts} else []
            if "gaps" in flags.parts:
                compare(flags, [case for case in cases if not case.is_hard])
            if "spans" in flags.parts and (hard := [case for case in cases if case.is_hard]):
                compare_spans(flags, hard)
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
