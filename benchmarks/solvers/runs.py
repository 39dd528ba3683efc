"""Timed runs of the project's own solvers."""

import json
import time
from dataclasses import dataclass, fields, replace
from typing import Any

from benchmarks.solvers.cases import Case
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.solver import Options, SolverName, kernels_for, prove, solve, warm_up

_COMMON_SETTINGS = ("effort", "threads", "time_limit_s")


@dataclass(frozen=True)
class Run:
    case: Case
    solver: str
    value: float | None
    """None without a plan that keeps every rule."""
    seconds: float
    """On the wall clock."""
    cpu_seconds: float
    """Of all threads."""
    bound: float | None = None
    bound_seconds: float = 0.0
    trace: tuple[tuple[float, float], ...] = ()
    """The seconds after which it had a plan, and that plan's value."""


def configured(options: Options, solver: str) -> Options:
    """The options for a solver with any changes to its settings, such as "tabu:kick_every=0,effort=2"."""
    name, _, settings = solver.partition(":")
    if name not in tuple(SolverName):
        raise InputError(f"unknown solver {name!r}; {suggest(name, [*SolverName, 'highs'])}")
    tuned = "paper" if name == SolverName.PAPER else "tabu"
    tuning = getattr(options, tuned)
    known = [*(field.name for field in fields(tuning)), *_COMMON_SETTINGS]
    changes = dict(_setting(text, known) for text in settings.split(",") if text)
    common = {key: changes.pop(key) for key in _COMMON_SETTINGS if key in changes}
    return replace(options, solver=SolverName(name), **common, **{tuned: replace(tuning, **changes)})


def _setting(text: str, known: list[str]) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    if key not in known:
        raise InputError(f"unknown setting {key!r}; {suggest(key, known)}")
    try:
        return key, json.loads(value)
    except ValueError:
        raise InputError(f"{text!r} has no value; give a number, true or false after the =") from None


def run_search(case: Case, solver: str, seed: int, with_bound: bool = False) -> Run:
    options = replace(configured(case.options, solver), seed=seed)
    if kernels := kernels_for(case.problem, options.solver):
        warm_up(kernels)
    started = time.process_time()
    solution = solve(case.problem, options)
    cpu_seconds = time.process_time() - started
    report = (prove(case.problem, solution) if with_bound else solution).report
    value = case.value(solution.evaluation)
    return Run(case, solver, value, report.search_seconds, cpu_seconds, report.lower_bound, report.bound_seconds)
