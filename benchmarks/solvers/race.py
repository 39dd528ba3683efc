"""HiGHS's time to come close to the best known value, against the default solver's time for its whole search."""

from collections.abc import Callable, Iterator
from statistics import fmean

from benchmarks.solvers.cases import Case
from benchmarks.solvers.highs import CLOSE_MEMBERSHIP, CLOSE_PER_CENT, target
from benchmarks.solvers.markdown import print_table
from benchmarks.solvers.results import Results
from benchmarks.solvers.runs import Run


def print_race(results: Results, each: bool) -> None:
    title = f"Time to come within {CLOSE_PER_CENT} % ({CLOSE_MEMBERSHIP} of membership), summed over the days"
    header = ["cases", "days", "HiGHS: runs within", "CPU s", "`tabu`: runs within", "wall s", "CPU s"]
    header += ["HiGHS ÷ wall", "HiGHS ÷ CPU"]
    if each:
        print_table("Time for each case", header, _rows(results, lambda case: case.name))
    print_table(title, header, _rows(results, lambda case: case.group))


def _rows(results: Results, key: Callable[[Case], str]) -> Iterator[list[object]]:
    parts = results.split(key)
    for (name, solver), theirs in parts.items():
        if solver == "highs" and (ours := parts.get((name, "tabu"))):
            days = len({run.case for run in ours})
            highs_s, cpu_s = (days * fmean(run.cpu_seconds for run in runs) for runs in (theirs, ours))
            wall_s = days * fmean(run.seconds for run in ours)
            our_figures = _within(results, ours), f"{wall_s:.2f}", f"{cpu_s:.2f}"
            ratios = round(highs_s / wall_s), round(highs_s / cpu_s)
            yield [name, days, _within(results, theirs), f"{highs_s:.1f}", *our_figures, *ratios]


def _within(results: Results, runs: list[Run]) -> str:
    pairs = ((run, results.best(run.case)) for run in runs)
    close = sum(r.value <= target(r.case, best) for r, best in pairs if r.value is not None and best is not None)
    return f"{close} of {len(runs)}"
