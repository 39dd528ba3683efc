"""A plant that obeys its setpoints, lets their followers take up the true load, and has a meter for everything."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from dhc_daemon.documents.messages import GasReading, LoadReading, PowerReading, Setpoints, TanksReading, UnitsReading
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.loads import Load
from dhc_daemon.model.operation import Operation, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Decision, make_step


class SimulatedPlant:
    def __init__(
        self,
        plant: Plant,
        start: datetime,
        true_load: Callable[[datetime], Load],
        levels_kwh: tuple[float, ...] = (),
        gas_total_m3: float = 0.0,
    ) -> None:
        """`true_load` gives the load at any time. Nothing runs at first, and by default the tanks are half full."""
        self.plant, self.now, self._true_load, self._gas_total_m3 = plant, start, true_load, gas_total_m3
        self.levels_kwh = PlantState(levels_kwh=levels_kwh).completed(plant).levels_kwh
        self._told, self._followers = Decision(plant.counts({})), set[str]()
        self._last_import: PowerReading | None = None

    def obey(self, setpoints: Setpoints | None) -> None:
        """Take new setpoints. With none, all units stop."""
        plant = self.plant
        self._told, self._followers = Decision(plant.counts({})), set()
        if setpoints:
            output_kw = tuple(map(setpoints.output_kw.get, plant.names))
            flow_kw = tuple(setpoints.tanks[tank.name].flow_kw for tank in plant.tanks)
            self._told = Decision(plant.counts(setpoints.units), output_kw, flow_kw)
            self._followers = set(filter(None, setpoints.follows.values()))

    def run(self, until: datetime | None = None) -> tuple[Decision, Operation]:
        """Carry the present load to the step's end, or to an earlier time. Return what the plant really did."""
        step_start = self.plant.grid.step_start(self.now)
        span = (until or step_start + self.plant.grid.step) - self.now
        plant = self.plant
        if span != plant.grid.step:
            plant = replace(plant, grid=replace(plant.grid, step=span))
        step = make_step(plant, step_start, self._true_load(self.now))
        decision = follow_load(plant, step, self.levels_kwh, self._told, self._followers)
        operation = operate(plant, step, decision)
        self.levels_kwh = PlantState(levels_kwh=self.levels_kwh).levels_after(plant, decision.flow_kw)
        self._gas_total_m3 += operation.gas_m3
        self._last_import = PowerReading(time=self.now, import_kw=operation.import_kw)
        self.now += span
        return decision, operation

    def load_reading(self) -> LoadReading:
        """Return the true load, also where the units that run cannot deliver it."""
        load, plant = self._true_load(self.now).values(), self.plant
        always = {f"{medium}_kw" for medium in Medium if plant.makes(medium)} | (load.keys() & {"outdoor_c"})
        values = {name: load[name] for name in LoadReading.columns if load.get(name) or name in always}
        return LoadReading.model_validate({"time": self.now, **values})

    def tanks_reading(self) -> TanksReading | None:
        levels_kwh = {tank.name: kwh for tank, kwh in zip(self.plant.tanks, self.levels_kwh, strict=True)}
        return TanksReading(time=self.now, level_kwh={**levels_kwh}) if levels_kwh else None

    def power_reading(self) -> PowerReading | None:
        """Return the import during the last run, dated at its start. None if no demand charge needs it."""
        return self._last_import if self.plant.contracts.demand_charges else None

    def gas_reading(self) -> GasReading:
        return GasReading(time=self.now, total_m3=self._gas_total_m3)

    def units_reading(self, time: datetime | None = None) -> UnitsReading:
        return UnitsReading(time=time or self.now, units={**self.plant.named(self._told.counts)})
