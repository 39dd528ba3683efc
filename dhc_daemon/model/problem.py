"""A span of steps to be planned: the rest of a day, a day, a week or a year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Commitment, Step, make_step


@dataclass(frozen=True)
class Problem:
    plant: Plant
    steps: tuple[Step, ...]
    state: PlantState
    """At the start of the first step."""
    gas_targets: tuple[GasTarget, ...] = ()
    """One for each day, or for each contract year. Empty with no gas contract."""
    end_levels_kwh: tuple[float, ...] = ()
    """The least that each tank must hold after the last step. Empty if they may end at any level."""
    chase_gas: bool = True
    """Whether missing a gas target is charged, as under the `paper` gas policy."""
    gas_discount: float = 0.0
    """Money per m³ by which the planning, but not the bill, values gas lower."""

    @property
    def day(self) -> date:
        """The first day."""
        return self.steps[0].day

    @property
    def days(self) -> int:
        return (self.steps[-1].day - self.day).days + 1

    @property
    def history(self) -> Commitment:
        return self.state.history

    @property
    def running_before(self) -> Counts | None:
        return self.state.running

    @property
    def paper_form(self) -> bool:
        """Whether it is the paper's problem, which the tabu kernels solve: the paper's plant, within one day."""
        plain = not any(step.load.site_power_kw or step.max_output_kw for step in self.steps)
        return self.plant.paper_form and self.days == 1 and plain

    @property
    def gas(self) -> GasTarget:
        """The first gas target. Its threshold and penalty are 0 if there is none."""
        return self.gas_targets[0] if self.gas_targets else GasTarget(self.day, self.day)

    @property
    def gas_needed_m3(self) -> float:
        """What the steps must burn to meet the first gas target."""
        return self.gas_needed_for(self.gas)

    def gas_needed_for(self, target: GasTarget) -> float:
        """What the steps in a target's days must burn to avoid its penalty."""
        burnt_m3 = self.state.gas_today_m3 if target.first_day <= self.day else 0.0
        return max(0.0, target.threshold_m3 - burnt_m3) if self.chase_gas else 0.0

    def with_history(self, history: Commitment) -> "Problem":
        return replace(self, state=replace(self.state, history=history))

    def burning_at_least(self, gas_m3: float | None) -> "Problem":
        """This problem with a token penalty for burning less in its steps, in place of its own gas targets."""
        if gas_m3 is None:
            return self
        target = GasTarget(self.day, self.steps[-1].day, gas_m3, penalty=1.0)
        return replace(self, chase_gas=True, gas_targets=(target,), state=replace(self.state, gas_today_m3=0.0))


def problem_from(
    plant: Plant, steps: Sequence[Step], state: PlantState, end_levels_kwh: Sequence[float] = ()
) -> Problem:
    """The problem for consecutive steps, with daily gas targets.

    By default each tank must end at the level that it starts with, or at its upper limit if it starts above that.
    """
    state, contract = state.completed(plant), plant.contracts.min_gas
    targets = contract.daily_targets(steps[0].day, steps[-1].day, state.gas_used_m3) if contract else ()
    ends = end_levels_kwh or [min(kwh, tank.max_kwh) for tank, kwh in zip(plant.tanks, state.levels_kwh, strict=True)]
    return Problem(plant, tuple(steps), state, tuple(targets), tuple(ends))


def make_problem(
    plant: Plant, loads: Mapping[datetime, Load], state: PlantState, end_levels_kwh: Sequence[float] = ()
) -> Problem:
    """The problem for the loads of consecutive steps."""
    steps = [make_step(plant, time, load) for time, load in sorted(loads.items())]
    return problem_from(plant, steps, state, end_levels_kwh)
