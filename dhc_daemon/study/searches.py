"""What satisficing needs of a search over a period, and that search for a plant outside the paper's form."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace

from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver import Options, search
from dhc_daemon.study.period import DayRun, Period, Run
from dhc_daemon.study.progress import Track

SPAN_S, SPAN_S_A_DAY = 5.0, 0.3
"""The default time limit for one search of a span: the first, and the second for each day."""


class PeriodSearch(ABC):
    """It keeps every schedule that it finds. Each answer comes from that one list, so none dominates another."""

    def __init__(self, period: Period, options: Options, track: Track) -> None:
        self.period, self._options, self._track = period, options, track
        self.runs: list[Run] = []
        self._allowed: list[Charges] = []
        """For each part of a run, the penalties that it may be charged. Empty if all are allowed."""

    def best(self, criterion: Criterion) -> Run:
        return min(self.admissible(), key=lambda run: criterion(*run.totals))

    def admissible(self) -> list[Run]:
        """The runs with the least faults that are charged only what is allowed."""
        runs = [run for run in self.runs if all(map(Charges.within, (d.charges for d in run.days), self._allowed))]
        least = min(run.faults for run in runs)
        return [run for run in runs if run.faults == least]

    def keep_contracts_of(self, cheapest: Run) -> None:
        self._allowed = [day.charges for day in cheapest.days]

    @abstractmethod
    def parts(self, schedule: Schedule) -> Iterable[Evaluation]:
        """The evaluations that make up a schedule's run."""

    @abstractmethod
    def minimise(self, criterion: Criterion, title: str) -> None:
        """Search hard for the least of one objective."""

    @abstractmethod
    def maximum(self, criterion: Criterion, title: str) -> Run:
        """The dearest or the most wasteful run. It is not kept."""

    @abstractmethod
    def sample(self, criterion: Criterion, title: str, *, survey: bool = False) -> None:
        """Search quickly for one more point of the trade-off curve. `survey` says that it lies far from those known."""

    @abstractmethod
    def balance(self, criterion: Criterion, title: str) -> None:
        """Search hard for a compromise."""


class SpanSearch(PeriodSearch):
    """Tanks and demand charges tie the days together, so the whole period is one problem, and one part of a run."""

    def parts(self, schedule: Schedule) -> Iterable[Evaluation]:
        return [evaluate(self.period.span, schedule)]

    def minimise(self, criterion: Criterion, title: str) -> None:
        self.runs.append(self._search(criterion, title))

    def maximum(self, criterion: Criterion, title: str) -> Run:
        return self._search(criterion, title)

    def sample(self, criterion: Criterion, title: str, *, survey: bool = False) -> None:
        self.minimise(criterion, title)

    def balance(self, criterion: Criterion, title: str) -> None:
        self.minimise(criterion, title)

    def _search(self, criterion: Criterion, title: str) -> Run:
        seconds = self._options.time_limit_s or SPAN_S + SPAN_S_A_DAY * len(self.period.days)
        options, allowed = replace(self._options, time_limit_s=seconds), self._allowed[0] if self._allowed else None
        starts = [self.best(criterion).outcome.schedule] if self.runs else []
        [found] = (search(span, criterion, options, allowed, starts) for span in self._track([self.period.span], title))
        return Run((DayRun.of(found),))
