"""What a period would have cost under each policy."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from threading import Event

from dhc_daemon.model.problem import Problem
from dhc_daemon.solver import Options
from dhc_daemon.study.billing import bill_for, gas_terms
from dhc_daemon.study.forecasts import Forecasts
from dhc_daemon.study.period import Period
from dhc_daemon.study.progress import Track, quietly
from dhc_daemon.study.replay import replay, rules_for, searching
from dhc_daemon.study.results import Backtest, Policy, PolicyResult
from dhc_daemon.study.staging import Staging


def backtest(
    period: Period,
    policies: Sequence[Policy],
    options: Options,
    *,
    forecasts: Forecasts | None = None,
    staging: Staging | None = None,
    track: Track = quietly,
) -> Backtest:
    """The policies run side by side. Without `forecasts`, the plans know the true loads."""
    contract, stopped = period.plant.contracts.min_gas, Event()
    forecasts = forecasts or Forecasts(period.loads, "perfect forecasts")
    # With no gas contract the three planned policies are one.
    runs_as = {policy: policy if contract or policy is Policy.STAGING else Policy.IGNORE for policy in policies}

    def run(policy: Policy) -> PolicyResult:
        days = _until(stopped, track(period.days, " = ".join(name for name in runs_as if runs_as[name] is policy)))
        rules = rules_for(options).model_copy(update={"gas_policy": "year" if policy is Policy.YEAR else "paper"})
        if policy is Policy.STAGING:  # It follows the load as it comes, so no forecast misleads it.
            return bill_for(
                period, replay(_without_gas_contract(period), period.loads, rules, staging or Staging(), days)
            )
        seen = _without_gas_contract(period) if policy is Policy.IGNORE else period
        return bill_for(period, replay(seen, forecasts.loads, rules, searching(options), days))

    with ThreadPoolExecutor(options.threads or os.cpu_count()) as threads:
        try:
            futures = {policy: threads.submit(run, policy) for policy in dict.fromkeys(runs_as.values())}
            for future in as_completed(futures.values()):
                future.result()
        finally:
            stopped.set()
    return Backtest(
        first_day=period.first_day,
        last_day=period.last_day,
        objective=options.objective,
        reference=options.reference,
        forecasts=forecasts.description,
        gas_terms=gas_terms(period),
        daily_contract_m3=tuple(contract.annual_m3 * contract.day_share(d.day) for d in period.days)
        if contract
        else (),
        policies={policy: futures[same].result() for policy, same in runs_as.items()},
    )


def _without_gas_contract(period: Period) -> Period:
    contracts = period.plant.contracts.model_copy(update={"min_gas": None})
    return replace(period, plant=replace(period.plant, contracts=contracts))


def _until(stopped: Event, days: Iterable[Problem]) -> Iterator[Problem]:
    """Ctrl-C reaches only the main thread. The others end here, at the start of their next day."""
    for day in days:
        if stopped.is_set():
            raise InterruptedError
        yield day
