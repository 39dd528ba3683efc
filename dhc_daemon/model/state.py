"""All that the past leaves to a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dhc_daemon.model.operation import Operation
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Commitment, Decision, Step


@dataclass(frozen=True)
class PlantState:
    """The plant at the start of a step."""

    history: Commitment = ()
    """What ran in the steps just before, oldest first. Empty if unknown; `Plant.memory_steps` steps are enough."""
    levels_kwh: tuple[float, ...] = ()
    """By tank."""
    gas_used_m3: float = 0.0
    """Burnt in the month before today."""
    gas_today_m3: float = 0.0
    """Burnt today so far. It counts towards today's threshold."""
    peaks_kw: tuple[float, ...] = ()
    """The month's highest import so far, by demand charge."""

    @property
    def running(self) -> Counts | None:
        return self.history[-1] if self.history else None

    def completed(self, plant: Plant) -> "PlantState":
        """This state with the defaults for what it leaves out: tanks half-way between their limits, and no peak."""
        return replace(
            self,
            history=self.history[-plant.memory_steps :],
            levels_kwh=self.levels_kwh or tuple(tank.middle_kwh for tank in plant.tanks),
            peaks_kw=self.peaks_kw or (0.0,) * len(plant.contracts.demand_charges),
        )

    def demand_charge(self, step: Step, import_kw: float) -> float:
        """What an import in this step adds to the month's demand charges."""
        charges = zip(step.demand_prices, self.peaks_kw, strict=True)
        return sum((price * max(0.0, import_kw - peak_kw) for price, peak_kw in charges if price), 0.0)

    def levels_after(self, plant: Plant, flow_kw: Sequence[float]) -> tuple[float, ...]:
        tanks = zip(plant.tanks, self.levels_kwh, flow_kw or (0.0,) * len(plant.tanks), strict=True)
        return tuple(tank.level_after(level_kwh, kw, plant.grid.step_h) for tank, level_kwh, kw in tanks)

    def advance(self, plant: Plant, step: Step, decision: Decision, operation: Operation) -> "PlantState":
        """The state one step later. A new day closes the day's gas, and a new month starts the tally and peaks at 0."""
        used_m3, today_m3 = self.gas_used_m3, self.gas_today_m3 + operation.gas_m3
        charges = zip(step.demand_prices, self.peaks_kw, strict=True)
        peaks_kw = tuple(kw if price is None else max(kw, operation.import_kw) for price, kw in charges)
        if (next_day := day_of(step.time + plant.grid.step, plant.zone)) != step.day:
            used_m3, today_m3 = used_m3 + today_m3, 0.0
            if next_day.month != step.day.month:
                used_m3, peaks_kw = 0.0, (0.0,) * len(peaks_kw)
        history = (*self.history, decision.counts)[-plant.memory_steps :]
        return PlantState(history, self.levels_after(plant, decision.flow_kw), used_m3, today_m3, peaks_kw)
