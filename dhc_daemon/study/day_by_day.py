"""The search for the best schedule of a whole period of the paper's plant [34 to 37].

A *sweep* plans the days in turn with the one-day search, so every tally, switch and minimum run in it is exact. What it
knows of the days ahead comes from a gas budget, drawn up from the schedules that earlier sweeps and surveys found.
All days trade cost for energy at one rate, which is what makes their sums efficient. As the end nears, each day takes
on more of whatever imbalance is left, and the last one minimises the period's own criterion.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import Criterion, Form
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver import Options, search
from dhc_daemon.study.gas_budget import GasBudget, sums
from dhc_daemon.study.period import DayRun, Period, Run
from dhc_daemon.study.progress import Track
from dhc_daemon.study.searches import PeriodSearch

SURVEY, ROUGH, FINE, FULL = 0.1, 0.2, 0.6, 1.0
"""Shares of the one-day search's effort. Each search starts from the best that the earlier ones found."""
SURVEYED = (0.9, 1.1, 1.4, 2.0)
"""The amounts of gas that a survey asks of a day, as multiples of the period's first threshold in its month."""
UNBALANCED = 0.01
"""A compromise whose two shortfalls differ by more than this is tried once more."""
AMENDED_DAYS = 7
"""If they still do, up to so many of its last days are planned anew."""
BISECTIONS = 10
STARTS = 2


def blend(criterion: Criterion, share: float) -> Form:
    """From the criterion's first form at 0 to its second at 1."""
    return Form(*(a + share * (b - a) for a, b in zip(criterion.first, criterion.second, strict=True)))


class DayByDaySearch(PeriodSearch):
    def __init__(self, period: Period, options: Options, track: Track) -> None:
        super().__init__(period, options, track)
        self._found: list[dict[Schedule, DayRun]] = [{} for _ in period.days]
        self._allowed = [_every_charge(problem) for problem in period.days]

    def parts(self, schedule: Schedule) -> Iterable[Evaluation]:
        return self.period.follow(schedule)

    def minimise(self, criterion: Criterion, title: str) -> None:
        if not self.runs:
            self.day_by_day(criterion, f"{title}, day by day")
        self.survey(criterion, f"{title}, survey")
        self.sweep(criterion, f"{title}, first pass")
        self.sweep(criterion, title, FINE)

    def maximum(self, criterion: Criterion, title: str) -> Run:
        return DayByDaySearch(self.period, self._options, self._track).day_by_day(criterion, title)

    def sample(self, criterion: Criterion, title: str, *, survey: bool = False) -> None:
        if survey:
            self.survey(criterion, f"{title}, survey")
        self.sweep(criterion, title)

    def balance(self, criterion: Criterion, title: str) -> None:
        def is_unbalanced() -> bool:
            totals = self.best(criterion).totals
            return abs(criterion.first(*totals) - criterion.second(*totals)) > UNBALANCED

        self.sweep(criterion, title, FULL)
        if is_unbalanced():
            self.sweep(criterion, f"{title}, again")
        for first in reversed(range(len(self.period.days))[-AMENDED_DAYS:]):
            if is_unbalanced():
                self.amend(criterion, f"{title}, amending", first)

    def add(self, days: Iterable[DayRun]) -> Run:
        self.runs.append(Run(tuple(days)))
        for found, day in zip(self._found, self.runs[-1].days, strict=True):
            found.setdefault(day.schedule, day)
        return self.runs[-1]

    def day_by_day(self, criterion: Criterion, title: str, effort: float = ROUGH) -> Run:
        """Each day for itself, with no thought for the next."""
        return self._walk(lambda n, problem: self._search(n, problem, criterion, self._allowed[n], effort), title)

    def survey(self, criterion: Criterion, title: str) -> None:
        """Learns what each day is worth at several amounts of gas."""
        guide, pace_m3 = self.best(criterion), 0.0

        def survey_day(n: int, problem: Problem) -> Schedule:
            nonlocal pace_m3
            if n == 0 or problem.day.day == 1:
                pace_m3 = problem.gas.threshold_m3 if problem.gas.penalty else 0.0
            burnt_m3 = -1.0
            for quota_m3 in (0.0, *(share * pace_m3 for share in SURVEYED)):
                if quota_m3 > burnt_m3:
                    day = DayRun.of(evaluate(problem, self._burning(quota_m3, n, problem, criterion, SURVEY)))
                    burnt_m3 = self._found[n].setdefault(day.schedule, day).gas_m3
                    if burnt_m3 < quota_m3:
                        break
            return guide.days[n].schedule

        for _ in self.period.walk(survey_day, self._numbers(title)):
            pass

    def sweep(self, criterion: Criterion, title: str, effort: float = ROUGH) -> Run:
        share = self._even_blend(criterion)
        budget, done = self._budget(blend(criterion, share)), list[DayRun]()

        def plan_day(n: int, problem: Problem) -> Schedule:
            today, *later = budget.allotments(n, problem.state.gas_used_m3)
            others, lean = sums([*done, *later]), 1 / (1 + len(later))
            forms = blend(criterion, share - lean * share), blend(criterion, share + lean * (1 - share))
            aim = _for_one_day(Criterion(*forms), others)
            if later:
                schedule = self._burning(today.quota_m3, n, problem, aim, effort)
            else:
                schedule = self._search(n, problem, aim, self._allowed[n], effort)
            done.append(DayRun.of(evaluate(problem, schedule)))
            return schedule

        return self._walk(plan_day, title)

    def amend(self, criterion: Criterion, title: str, first: int) -> Run:
        """Plans the best run's days from `first` on anew, each against the sums that the others really have."""
        guide = self.best(criterion)
        done = list(guide.days[:first])

        def plan_day(n: int, problem: Problem) -> Schedule:
            if n < first:
                return guide.days[n].schedule
            aim = _for_one_day(criterion, sums([*done, *guide.days[n + 1 :]]))
            schedule = self._search(n, problem, aim, self._allowed[n], FINE)
            done.append(DayRun.of(evaluate(problem, schedule)))
            return schedule

        return self._walk(plan_day, title)

    def _even_blend(self, criterion: Criterion) -> float:
        """The blend of the criterion's two forms at which the budget expects them to come out equal."""
        low, high = 0.0, 1.0
        for _ in range(BISECTIONS if criterion.first != criterion.second else 0):
            middle = (low + high) / 2
            expected = sums(self._budget(blend(criterion, middle)).allotments(0, self.period.state.gas_used_m3))
            low, high = (low, middle) if criterion.second(*expected) <= criterion.first(*expected) else (middle, high)
        return (low + high) / 2

    def _budget(self, form: Form) -> GasBudget:
        usable = [self._usable(n) for n in range(len(self._found))]
        return GasBudget(self.period, usable, form, [not allowed.gas for allowed in self._allowed])

    def _usable(self, n: int) -> list[DayRun]:
        """The day's schedules that have the least faults and keep its power contracts."""
        days = [day for day in self._found[n].values() if day.charges.power <= self._allowed[n].power]
        least = min((day.faults for day in days), default=None)
        return [day for day in days if day.faults == least]

    def _burning(self, quota_m3: float, n: int, problem: Problem, criterion: Criterion, effort: float) -> Schedule:
        """The best schedule that burns the quota, or else comes nearest to it."""
        target = replace(problem.gas, threshold_m3=quota_m3)
        return self._search(
            n, replace(problem, gas_targets=(target,)), criterion, Charges(self._allowed[n].power), effort
        )

    def _search(self, n: int, problem: Problem, criterion: Criterion, allowed: Charges, effort: float) -> Schedule:
        def promise(day: DayRun) -> tuple[float, float]:
            lacking_m3 = max(0.0, problem.gas_needed_m3 - day.gas_m3)
            return lacking_m3, criterion(day.cost - day.gas_penalty, day.primary_energy_mj)

        starts = [day.schedule for day in sorted(self._usable(n), key=promise)[:STARTS]]
        options = replace(self._options, effort=self._options.effort * effort, seed=self._options.seed + len(self.runs))
        return search(problem, criterion, options, allowed, starts).schedule

    def _walk(self, choose: Callable[[int, Problem], Schedule], title: str) -> Run:
        return self.add(map(DayRun.of, self.period.walk(choose, self._numbers(title))))

    def _numbers(self, title: str) -> Iterable[int]:
        return self._track(range(len(self.period.days)), title)


def _for_one_day(criterion: Criterion, others: tuple[float, float]) -> Criterion:
    """A period's criterion as a function of one day's cost and energy, given the sums of the other days."""
    return Criterion(*(form._replace(constant=form(*others)) for form in (criterion.first, criterion.second)))


def _every_charge(problem: Problem) -> Charges:
    hours = enumerate(problem.steps)
    return Charges(
        frozenset((t, limit.contract) for t, hour in hours for limit in hour.power_limits), gas=frozenset({0})
    )
