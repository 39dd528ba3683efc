"""What a period would have cost under each policy."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from threading import Event

from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.solver import Options, prove, solve
from dhc_daemon.study.billing import bill_for
from dhc_daemon.study.forecasts import Forecasts
from dhc_daemon.study.period import Period
from dhc_daemon.study.progress import Track, quietly
from dhc_daemon.study.replay import replay, rules_for, searching
from dhc_daemon.study.results import Backtest, Policy, PolicyResult
from dhc_daemon.study.stage import stage
from dhc_daemon.study.staging.rule import StagingRule

HINDSIGHT_S, HINDSIGHT_S_A_DAY = 20.0, 0.2
"""The time limit for hindsight: the first, and the second for each day of the period."""


def backtest(
    period: Period,
    policies: Sequence[Policy],
    options: Options,
    *,
    forecasts: Forecasts | None = None,
    staging: StagingRule | None = None,
    open_loop: bool = False,
    replan_every_h: float | None = None,
    track: Track = quietly,
) -> Backtest:
    """Run the policies side by side, and then hindsight.

    Without `forecasts`, the plans know the true loads. With them the daemon reads a load meter, unless `open_loop`.
    """
    load_meter, rules = forecasts is not None and not open_loop, rules_for(period.plant, options, replan_every_h)
    if forecasts and open_loop:
        forecasts = replace(forecasts, description=f"{forecasts.description}, with no load meter")
    contract, stopped = period.plant.contracts.min_gas, Event()
    forecasts = forecasts or Forecasts(period.loads)
    # With no gas contract, the daemon's three policies are one.
    runs_as = {p: Policy.IGNORE if p.is_daemon and not contract else p for p in policies if p is not Policy.HINDSIGHT}

    def run(policy: Policy) -> PolicyResult:
        title = " = ".join(name for name in runs_as if runs_as[name] is policy)
        numbers = _until(stopped, track(range(len(period.days)), title))
        if policy is Policy.STAGING:
            return bill_for(period, stage(period, staging or StagingRule(), numbers))
        own_rules = rules.model_copy(update={"gas_policy": "year" if policy is Policy.YEAR else "paper"})
        seen = _without_gas_contract(period) if policy is Policy.IGNORE else period
        days = (period.days[n] for n in numbers)
        ran = replay(seen, forecasts, own_rules, searching(options), days, load_meter=load_meter)
        return bill_for(period, ran)

    with ThreadPoolExecutor(options.threads or os.cpu_count()) as threads:
        try:
            futures = {policy: threads.submit(run, policy) for policy in dict.fromkeys(runs_as.values())}
            for future in as_completed(futures.values()):
                future.result()
        finally:
            stopped.set()
    results: dict[Policy, PolicyResult] = {policy: futures[same].result() for policy, same in runs_as.items()}
    for _ in track([Policy.HINDSIGHT], "hindsight") if Policy.HINDSIGHT in policies else ():
        results[Policy.HINDSIGHT] = hindsight(period, options, results.values())
    steps, hours = period.span.steps, period.plant.grid.step_h
    return Backtest(
        first_day=period.first_day,
        last_day=period.last_day,
        objective=options.objective,
        reference=options.reference,
        forecasts=forecasts.description,
        gas_terms=period.gas_terms,
        load_kwh=hours * sum(max(0.0, step.load.demand_kw(medium)) for step in steps for medium in Medium),
        policies={policy: results[policy] for policy in policies},
    )


def hindsight(period: Period, options: Options, known: Iterable[PolicyResult] = ()) -> PolicyResult:
    """The least bill, with the whole period as one problem and all of it known. It starts from the best known run."""
    seconds = options.time_limit_s or HINDSIGHT_S + HINDSIGHT_S_A_DAY * len(period.days)
    options = replace(options, objective=Objective.COST, time_limit_s=seconds)
    start = min(known, key=lambda ran: (round(ran.unserved_kwh), ran.bill.total), default=None)
    problem = period.billed_span
    solution = prove(problem, solve(problem, options, start.schedule if start else None))
    return replace(bill_for(period, solution.schedule), lower_bound=solution.report.lower_bound)


def _without_gas_contract(period: Period) -> Period:
    contracts = period.plant.contracts.model_copy(update={"min_gas": None})
    return replace(period, plant=replace(period.plant, contracts=contracts))


def _until(stopped: Event, numbers: Iterable[int]) -> Iterator[int]:
    """Ctrl-C reaches only the main thread. The others end here, at the start of their next day."""
    for number in numbers:
        if stopped.is_set():
            raise InterruptedError
        yield number
