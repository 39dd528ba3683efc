"""A period's bill: its days' costs, with the yearly gas penalty in place of the daily ones."""

from collections import defaultdict
from itertools import pairwise

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.operation import excess
from dhc_daemon.model.step import Commitment, Schedule, commitment_of
from dhc_daemon.study.period import Period
from dhc_daemon.study.results import Bill, PolicyResult

_SUMMED = ("gas_cost", "electricity_cost", "supply_cost", "primary_energy_mj", "electricity_kwh")


def gas_terms(period: Period) -> tuple[GasTarget, ...]:
    contract = period.plant.contracts.min_gas
    return tuple(contract.yearly_targets(period.first_day, period.last_day)) if contract else ()


def bill_for(period: Period, schedule: Schedule) -> PolicyResult:
    sums: dict[str, float] = defaultdict(float)
    daily_m3, penalty_hours, unserved_kw = [], 0, []
    for day in period.follow(schedule):
        daily_m3.append(day.gas_m3)
        sums["switch_cost"] += sum(day.switch_costs)
        for hour in day.operations:
            for name, amount in ({name: getattr(hour, name) for name in _SUMMED} | hour.penalties).items():
                sums[name] += amount
            penalty_hours += bool(hour.penalties)
            unserved_kw.append(hour.unserved_heat_kw + hour.unserved_cooling_kw)
    shortfalls = {}
    for term in gas_terms(period):
        days = slice((term.first_day - period.first_day).days, (term.last_day - period.first_day).days + 1)
        shortfalls[term] = excess(term.threshold_m3 - sum(daily_m3[days]))
    return PolicyResult(
        schedule=schedule,
        bill=Bill(
            gas_cost=sums["gas_cost"],
            electricity_cost=sums["electricity_cost"],
            supply_cost=sums["supply_cost"],
            switch_cost=sums["switch_cost"],
            min_gas_penalty=sum((term.penalty for term, short_m3 in shortfalls.items() if short_m3), 0.0),
            max_power_penalty=sums["max_power"],
            peak_cut_penalty=sums["peak_cut"],
        ),
        primary_energy_mj=sums["primary_energy_mj"],
        electricity_kwh=sums["electricity_kwh"],
        daily_gas_m3=tuple(daily_m3),
        shortfall_m3=sum(shortfalls.values(), 0.0),
        starts=_starts((*period.state.history[-1:], *commitment_of(schedule))),
        penalty_hours=penalty_hours,
        unserved_hours=sum(map(bool, unserved_kw)),
        unserved_kwh=sum(unserved_kw),
    )


def _starts(commitment: Commitment) -> int:
    return sum(max(0, now - then) for pair in pairwise(commitment) for then, now in zip(*pair, strict=True))
