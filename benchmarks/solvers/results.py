"""The runs of one comparison, and the tables that sum them up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from statistics import fmean

from benchmarks.solvers.cases import GROUPS, Case
from benchmarks.solvers.markdown import print_table
from benchmarks.solvers.runs import Run

BEATEN = 1e-5
"""A gap below minus this is more than the rounding of a best known value."""


@dataclass
class Results:
    update_best: bool
    """Whether a run that beats a case's best known value replaces it."""
    runs: list[Run] = field(default_factory=list)

    def best(self, case: Case) -> float | None:
        if case.best_known is not None and not self.update_best:
            return case.best_known
        values = [case.best_known, *(run.value for run in self.runs if run.case is case)]
        return min((value for value in values if value is not None), default=None)

    def gaps(self, runs: list[Run]) -> list[float]:
        """Of the runs that gave a valid plan."""
        bests = {case: self.best(case) for case in {run.case for run in runs}}
        pairs = ((run.case, run.value, bests[run.case]) for run in runs)
        return [case.gap(value, best) for case, value, best in pairs if value is not None and best is not None]

    def split(self, key: Callable[[Case], str]) -> dict[tuple[str, str], list[Run]]:
        """By that key of their case, and by solver."""
        parts: dict[tuple[str, str], list[Run]] = {}
        for run in sorted(self.runs, key=lambda run: GROUPS.index(run.case.group)):
            parts.setdefault((key(run.case), run.solver), []).append(run)
        return parts


def print_gaps(results: Results, each: bool) -> None:
    header = ["cases", "solver", "runs", "mean gap", "worst gap", "no valid plan", "wall s", "CPU s"]
    if each:
        print_table("Each case", header, _gap_rows(results, lambda case: case.name))
    print_table("Gaps to the best known", header, _gap_rows(results, lambda case: case.group))
    print_table("Best known values beaten", ["case", "solver", "best known", "found", "gap"], _beaten_rows(results))
    header = ["cases", "solver", "bounded", "mean proven gap", "worst proven gap", "mean s", "most s"]
    print_table("Proven gaps", header, _proof_rows(results))


def _gap_rows(results: Results, key: Callable[[Case], str]) -> Iterator[list[object]]:
    for (name, solver), runs in results.split(key).items():
        gaps = results.gaps(runs)
        seconds = (f"{fmean(run.seconds for run in runs):.3f}", f"{fmean(run.cpu_seconds for run in runs):.3f}")
        yield [name, f"`{solver}`", len(runs), *_mean_and_worst(runs[0].case, gaps), len(runs) - len(gaps), *seconds]


def _beaten_rows(results: Results) -> Iterator[list[object]]:
    for case in dict.fromkeys(run.case for run in results.runs):
        found = [(run.value, run.solver) for run in results.runs if run.case is case and run.value is not None]
        if found and (best := results.best(case)) is not None:
            value, solver = min(found)
            if (gap := case.gap(value, best)) < -BEATEN:
                yield [case.name, f"`{solver}`", f"{best:.8g}", f"{value:.8g}", _gap_text(case, gap)]


def _proof_rows(results: Results) -> Iterator[list[object]]:
    for (group, solver), runs in results.split(lambda case: case.group).items():
        if tried := [run for run in runs if run.bound_seconds]:
            gaps = [-r.case.gap(r.bound, r.value) for r in tried if r.bound is not None and r.value is not None]
            seconds = [run.bound_seconds for run in tried]
            times = f"{fmean(seconds):.2f}", f"{max(seconds):.2f}"
            yield [group, f"`{solver}`", f"{len(gaps)} of {len(tried)}", *_mean_and_worst(runs[0].case, gaps), *times]


def _mean_and_worst(case: Case, gaps: list[float]) -> list[str]:
    return [_gap_text(case, fmean(gaps)), _gap_text(case, max(gaps))] if gaps else ["–", "–"]


def _gap_text(case: Case, gap: float) -> str:
    return f"{gap:z.4f}{'' if case.is_compromise else ' %'}"
