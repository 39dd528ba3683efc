"""The default solver, the paper's and HiGHS on the same days. Prints its tables as Markdown."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.solvers.cases import Case, read_cases
from benchmarks.solvers.generate import generate
from benchmarks.solvers.results import Results, print_gaps
from benchmarks.solvers.runs import configured, run_search
from dhc_daemon.model.errors import InputError
from dhc_daemon.solver import Options

SOLVERS = ("tabu",)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solvers", description=__doc__)
    add = parser.add_argument
    add("--cases", type=Path, metavar="FILE", help="a case file; default: generated cases")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="the cases to run, such as 'medium-*-cost'")
    add("--solvers", nargs="+", default=SOLVERS, metavar="NAME[:KEY=VALUE,…]", help=f"default: {' '.join(SOLVERS)}")
    add("--seeds", type=int, default=10, help="default: %(default)s")
    add("--draw", type=int, default=0, help="another number generates other plants and days")
    add("--keep", type=Path, metavar="DIR", help="write the generated cases there, for --cases DIR/cases.json")
    add("--each", action="store_true", help="also print a row for each case")
    add("--no-bound", action="store_true", help="do not prove gaps")
    return parser.parse_args(arguments)


def find_cases(flags: argparse.Namespace) -> list[Case]:
    with TemporaryDirectory() as scratch:
        cases = read_cases(flags.cases or generate(flags.keep or Path(scratch), flags.draw, flags.only), flags.only)
    if not cases:
        raise InputError(f"no case matches {' or '.join(flags.only)}; change --only")
    return cases


def compare(flags: argparse.Namespace) -> None:
    for solver in flags.solvers:
        configured(Options(), solver)
    results = Results(update_best=flags.cases is None)
    for case in find_cases(flags):
        print(case.name, file=sys.stderr)
        for solver in flags.solvers:
            bounded = solver == "tabu" and not flags.no_bound
            results.runs += [run_search(case, solver, seed, bounded and seed == 0) for seed in range(flags.seeds)]
    print_gaps(results, flags.each)


def main(arguments: list[str] | None = None) -> int:
    try:
        compare(parse(arguments))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
