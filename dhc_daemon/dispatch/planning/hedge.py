"""A demand charge bills the one step in which the forecast was lowest. This makes plans leave room for that.

A plan holds the import at the month's peak for many steps. With no room, each error of the forecast would raise the
peak, and the next plan would hold the import at the new one.
"""

from dataclasses import replace

from dhc_daemon.dispatch.state.forecasts.merged import MARGINS
from dhc_daemon.model.loads import SITE_POWER
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Step

HEDGE = 0.5
"""The share of the way from a forecast up to its bound that a plan leaves room for."""


def hedged(problem: Problem) -> Problem:
    """Return the problem to search: where a demand charge applies, the site draws more than is forecast.

    Every step gets the margin of the same time on the first day, as it will be planned again with that one.
    """
    steps, per_day = problem.steps, problem.plant.grid.steps_in(24)
    margins_kw = [dict(step.load.others).get(MARGINS[SITE_POWER], 0.0) for step in steps[:per_day]]
    if not (problem.state.peaks_kw and any(margins_kw)):
        return problem
    return replace(problem, steps=tuple(_raised(s, HEDGE * margins_kw[t % per_day]) for t, s in enumerate(steps)))


def _raised(step: Step, kw: float) -> Step:
    if not any(step.demand_prices):
        return step
    return replace(step, load=replace(step.load, site_power_kw=step.load.site_power_kw + kw))
