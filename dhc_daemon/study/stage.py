"""Runs a period by staging, day by day, on the true loads."""

from collections.abc import Iterable

from dhc_daemon.model.parts.time_grid import DAY, day_start
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule
from dhc_daemon.study.period import Period
from dhc_daemon.study.staging.rule import StagingRule
from dhc_daemon.study.staging.rule_of_thumb import stage_by_rule_of_thumb
from dhc_daemon.study.staging.start_order import stage_by_start_order

LONGEST_RETURN = 3 * DAY
"""The tanks go to their end levels over the period's last days, or over its second half if that is shorter."""


def stage(period: Period, rule: StagingRule, numbers: Iterable[int] | None = None) -> Schedule:
    """`numbers` is the range of the days, as a progress display hands it back."""
    end, return_time = (
        day_start(period.last_day + DAY, period.plant.zone),
        min(LONGEST_RETURN, len(period.days) * DAY / 2),
    )

    def stage_day(_: int, problem: Problem) -> Schedule:
        if period.plant.paper_form:
            return stage_by_start_order(problem, rule)
        return stage_by_rule_of_thumb(problem, rule, end, period.end_levels_kwh, return_time)

    return tuple(decision for day in period.walk(stage_day, numbers) for decision in day.schedule)
