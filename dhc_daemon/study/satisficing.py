"""The paper's interactive fuzzy satisficing method (its section 4), over the sums of a period."""

from collections.abc import Iterable
from dataclasses import replace

from dhc_daemon.model import goals
from dhc_daemon.model.goals import Criterion, Goal, GoalSource, Objective, Reference
from dhc_daemon.solver import Options
from dhc_daemon.study.day_by_day import DayByDaySearch, blend
from dhc_daemon.study.forecasts import Forecasts
from dhc_daemon.study.period import DayRun, Period, Run
from dhc_daemon.study.progress import Track, quietly
from dhc_daemon.study.replay import replay, rules_for, searching
from dhc_daemon.study.results import Round, Satisficing
from dhc_daemon.study.searches import PeriodSearch, SpanSearch

NEXT_UNIT = 0.04
"""The least saving that is priced, as a share of the energy between the cheapest and the leanest schedule."""
CURVE = (0.5, 0.25, 0.75)
"""The weights of energy at which the trade-off curve is sampled."""


class Satisficer:
    """Making one is step 1. The goals may then be changed (step 2), and each `solve` is step 3."""

    def __init__(self, period: Period, options: Options, track: Track = quietly) -> None:
        self._period, self._options, self._track = period, options, track
        kind = DayByDaySearch if all(day.paper_form for day in period.days) else SpanSearch
        self._search: PeriodSearch = kind(period, options, track)
        self._references: list[Reference] = []
        self.range_cost, self.range_energy = self._ranges()
        self.goal_cost = options.goal_cost or self.range_cost
        self.goal_energy = options.goal_energy or self.range_energy

    def solve(self, reference: Reference) -> None:
        self._references.append(reference)
        criterion, title = self._criterion(reference), f"Round {len(self._references)}"
        if self._trade_off() is None:
            return
        self._search.sample(self._leaner(criterion), f"{title}, the next unit")
        self._search.balance(criterion, title)

    def rounds(self) -> tuple[Round, ...]:
        """A later round may have found a better answer to an earlier one, which then takes it."""
        return tuple(self._round(levels, self._search.best(self._criterion(levels))) for levels in self._references)

    def accept(self, number: int) -> Satisficing:
        """Step 4, for the round of that index. It also replays the period as the daemon would run those levels."""
        period, reference = self._period, self._references[number]
        aims = replace(
            self._options, objective=Objective.COMPROMISE, reference=reference, goal_cost=None, goal_energy=None
        )
        days = self._track(period.days, "Day by day")
        schedule = replay(period, Forecasts(period.loads), rules_for(period.plant, aims), searching(aims), days)
        daily = Run(tuple(map(DayRun.of, self._search.parts(schedule))))
        self._search.runs.append(daily)
        return Satisficing(
            first_day=period.first_day,
            last_day=period.last_day,
            goals=self._options.goals,
            range_cost=self.range_cost,
            range_energy=self.range_energy,
            goal_cost=self.goal_cost,
            goal_energy=self.goal_energy,
            rounds=self.rounds(),
            accepted=number,
            day_by_day=Round(reference, self._membership(daily), daily.outcome, None),
            curve=_undominated(run.totals for run in self._search.admissible()),
        )

    def _ranges(self) -> tuple[Goal, Goal]:
        search, options = self._search, self._options
        extremes = {goals.MOST_COST: "Most cost", goals.MOST_ENERGY: "Most energy"}
        maxima = [search.maximum(*aim) for aim in extremes.items()] if options.goals is GoalSource.EXTREMES else []
        search.minimise(goals.LEAST_COST, "Least cost")
        if options.keep_contracts:
            search.keep_contracts_of(search.best(goals.LEAST_COST))
        search.minimise(goals.LEAST_ENERGY, "Least energy")
        if trade_off := self._trade_off():
            for weight in CURVE:
                criterion = Criterion.weighted(*blend(trade_off, weight)[:2])
                search.sample(criterion, "Trade-off", survey=weight == CURVE[0])
        ends = search.best(goals.LEAST_COST), search.best(goals.LEAST_ENERGY), *maxima
        costs, energies = zip(*(run.totals for run in ends), strict=True)
        return Goal(costs[0], max(costs)), Goal(energies[1], max(energies))

    def _payoff(self) -> tuple[Goal, Goal]:
        cheapest, leanest = (self._search.best(aim).totals for aim in (goals.LEAST_COST, goals.LEAST_ENERGY))
        return Goal(cheapest[0], leanest[0]), Goal(leanest[1], cheapest[1])

    def _trade_off(self) -> Criterion | None:
        """Cost and energy, each on the scale of the payoff table. None where one schedule is best on both."""
        cost, energy = self._payoff()
        return None if cost.is_flat or energy.is_flat else Criterion.minimax((1.0, 1.0), cost, energy)

    def _criterion(self, reference: Reference) -> Criterion:
        if self.goal_cost.is_flat or self.goal_energy.is_flat:
            return goals.LEAST_COST if self.goal_energy.is_flat else goals.LEAST_ENERGY
        return Criterion.minimax(reference, self.goal_cost, self.goal_energy)

    def _leaner(self, criterion: Criterion) -> Criterion:
        """Asks for less energy. Cost takes up about half of the change, and the rest is over `NEXT_UNIT`."""
        span, energy = self._payoff()[1], criterion.second
        raised = energy.constant + 3 * NEXT_UNIT * (span.worst - span.best) * energy.per_energy
        return Criterion(criterion.first, energy._replace(constant=raised))

    def _round(self, reference: Reference, run: Run) -> Round:
        return Round(reference, self._membership(run), run.outcome, self._cost_per_mj(*run.totals))

    def _membership(self, run: Run) -> tuple[float, float]:
        cost, energy = run.totals
        return self.goal_cost.membership(cost), self.goal_energy.membership(energy)

    def _cost_per_mj(self, cost: float, energy_mj: float) -> float | None:
        """The best price at which a schedule that was found saves more. Over a tiny saving it would be mostly noise."""
        span = self._payoff()[1]
        step_mj = min(NEXT_UNIT * (span.worst - span.best), energy_mj - span.best)
        if Goal(span.best, energy_mj).is_flat:
            return None
        leaner = (run.totals for run in self._search.admissible())
        return max(0.0, min((more - cost) / (energy_mj - mj) for more, mj in leaner if energy_mj - mj >= step_mj))


def _undominated(points: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    kept: list[tuple[float, float]] = []
    for cost, energy in sorted(points):
        if not kept or energy < kept[-1][1]:
            kept.append((cost, energy))
    return tuple(kept)
