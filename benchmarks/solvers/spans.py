"""Plants with many units and a tank: `dhc plan` against HiGHS with ten times as long."""

import json
import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean

import plotly.graph_objects as go

from benchmarks.solvers.cases import Case
from benchmarks.solvers.command import Timed, time_dhc
from benchmarks.solvers.highs import run_highs
from benchmarks.solvers.markdown import print_table
from benchmarks.solvers.runs import Run, run_search
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.step import Decision

LONGER = 10
"""HiGHS gets so many times the time limit."""
SHORTER = (0.2, 0.4)
"""The shares of the time limit with which the search is run too, for the plot."""


@dataclass(frozen=True)
class Race:
    case: Case
    command: Timed
    ours: Run
    highs: Run

    @property
    def best(self) -> float:
        values = (self.ours.value, self.highs.value)
        return self.case.best_known or min((value for value in values if value is not None), default=math.nan)

    def gap(self, run: Run, seconds: float = math.inf) -> float:
        """Of the best plan that a run had after so long. Infinite with none."""
        return min((self.case.gap(value, self.best) for at_s, value in run.trace if at_s <= seconds), default=math.inf)


def race(cases: list[Case], limit_s: float) -> list[Race]:
    ours = [_run_command(case, limit_s) for case in cases]
    print("HiGHS, two cases at a time", file=sys.stderr)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        theirs = [pool.submit(run_highs, case, 0, LONGER * limit_s) for case in cases]
        return [Race(case, *pair, run.result()) for case, pair, run in zip(cases, ours, theirs, strict=True)]


def _run_command(case: Case, limit_s: float) -> tuple[Timed, Run]:
    """The command's plan is scored anew from its JSON."""
    print(case.name, file=sys.stderr)
    plant, timed = case.problem.plant, time_dhc("plan", *case.arguments, "--time-limit", limit_s, "--json")
    schedule = tuple(
        Decision(
            plant.counts(step["units"]),
            tuple(step["output_kw"].values()),
            tuple(tank["flow_kw"] for tank in step["tanks"].values()),
        )
        for step in json.loads(timed.output)["hours"]
    )
    value = case.value(evaluate(case.problem, schedule))
    shorter = [run_search(case, f"auto:time_limit_s={share * limit_s}", 0) for share in SHORTER]
    points = [*((run.seconds, run.value) for run in shorter), (timed.report.search_seconds, value)]
    trace = tuple((at_s, found) for at_s, found in points if found is not None)
    return timed, Run(case, "auto", value, timed.seconds, timed.cpu_seconds, timed.report.lower_bound, trace=trace)


def print_races(races: list[Race], limit_s: float) -> None:
    def gaps(race: Race) -> list[float]:
        ours = math.inf if race.ours.value is None else race.case.gap(race.ours.value, race.best)
        return [ours, race.gap(race.highs, limit_s), race.gap(race.highs, LONGER * limit_s)]

    def rows() -> Iterator[list[object]]:
        for race in races:
            command, proven = race.command, race.command.report.gap
            reached = [at_s for at_s, _ in race.highs.trace if race.gap(race.highs, at_s) <= gaps(race)[0] + 1e-6]
            needs = f"{reached[0]:.1f}" if reached else f"over {race.highs.cpu_seconds:.0f}"
            whole = f"{command.seconds:.1f}", round(command.peak_mb)
            yield [
                race.case.name,
                *map(_per_cent, gaps(race)),
                needs,
                _per_cent(100 * proven if proven is not None else math.inf),
                *whole,
            ]
        for name, total in (("**mean**", fmean), ("**worst**", max)):
            yield [name, *(_per_cent(total(column)) for column in zip(*map(gaps, races), strict=True)), *[""] * 4]

    header = ["case", f"dhc, {limit_s:g} s", f"HiGHS, {limit_s:g} s", f"HiGHS, {LONGER * limit_s:g} s"]
    header += ["HiGHS reaches dhc's plan, s", "proven gap", "command, s", "largest process, MB"]
    print_table("Many units and a tank: gaps to the best known", header, rows())


def plot(races: list[Race], path: Path) -> None:
    figure = go.Figure(layout={"template": "plotly_white", "title": "dhc (solid) and HiGHS alone (dotted)"})
    for n, race in enumerate(races):
        for run, dash in ((race.ours, "solid"), (race.highs, "dot")):
            seconds = [at_s for at_s, _ in run.trace] + [run.cpu_seconds] * bool(run is race.highs and run.trace)
            line = {"dash": dash, "shape": "hv", "color": f"hsl({360 * n // len(races)}, 65%, 42%)"}
            gaps, name = [max(0.001, race.gap(run, at_s)) for at_s in seconds], race.case.name
            figure.add_scatter(x=seconds, y=gaps, line=line, name=name, legendgroup=name, showlegend=run is race.ours)
    figure.update_xaxes(type="log", title="seconds")
    figure.update_yaxes(type="log", title="gap to the best known, % (0.001 or less at the bottom)")
    figure.write_html(path)
    print(f"The plot of gap against time is in {path}.\n")


def _per_cent(gap: float) -> str:
    return f"{gap:z.3f} %" if math.isfinite(gap) else "none"
