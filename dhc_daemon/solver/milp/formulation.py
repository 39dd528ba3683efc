"""The whole plant as one program, and the way back from its solution to a schedule."""

from collections import defaultdict
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from dhc_daemon.model.evaluation import Faults
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.parts.carriers import GAS, GENERATION, POWER, Carrier, Medium
from dhc_daemon.model.step import Decision, Schedule, schedule_of
from dhc_daemon.solver.milp import charges
from dhc_daemon.solver.milp.choices import MixedProgram, Outline
from dhc_daemon.solver.milp.program import Floats, Linear, Mask
from dhc_daemon.solver.milp.span import Span
from dhc_daemon.solver.milp.units import (
    Running,
    add_group,
    add_switching,
    floor_of,
    sharing_groups,
    switches_freely,
)

SOONER = 1e-4
"""Unserved load counts this much more at the span's start than at its end, so that a tank is not kept for later."""


class Formulation:
    """The strict program keeps every rule. In the `elastic` one each rule may give way, and `faults` says how far."""

    def __init__(self, span: Span, criterion: Criterion, elastic: bool = False) -> None:
        self.span, self.plant, self.elastic = span, span.plant, elastic
        self.criterion = criterion
        self.program = MixedProgram(span.size)
        self.maximising = min(*criterion.first[:2], *criterion.second[:2]) < 0
        self._net: dict[Carrier, list[Linear]] = defaultdict(list)
        """What is given (+) and taken (−), by carrier."""
        self._faults: dict[str, list[Linear]] = defaultdict(list)
        self._costs: list[Linear] = []
        self._energies: list[Linear] = []
        self._columns: dict[int, slice] = {}
        self._highest_kw = span.site_power_kw.copy()
        self.running = self._add_units()
        self.tank_levels: list[Linear] = []
        self.tank_flows = [self._add_tank(k) for k in range(len(self.plant.tanks))]
        self.balances = self._add_balances()
        """Taken at the duals, what one more kW of load adds to the objective."""
        self.gas_m3, self.import_kw = self._add_fuels(), self._add_power()
        self.faults = [_total(self._faults[name]) for name in Faults._fields]
        self.cost, self.energy = _total(self._costs), _total(self._energies)
        self.objective = self._add_criterion(criterion)

    def net(self, carrier: Carrier) -> Linear:
        return self.program.zero.plus(self._net[carrier])

    def columns_of(self, types: list[int]) -> Mask:
        """The columns that say how these types run."""
        columns = np.zeros(self.program.width, bool)
        for j in types:
            columns[self._columns[j]] = True
        return columns

    @cached_property
    def count_columns(self) -> Mask:
        """The integer columns that hold the counts."""
        counts = np.concatenate([running.count.columns for running in self.running])
        return np.isin(np.arange(self.program.width), counts) & self.program.integer

    @property
    def is_exact(self) -> bool:
        """False if one type's output limit holds back those that share its load rate. The model lets them go on."""
        shared = [j for group in sharing_groups(self.plant) if len(group) > 1 for j in group]
        return not np.isfinite(self.span.max_output_kw[:, shared]).any()

    def _add_units(self) -> list[Running]:
        program, span, plant = self.program, self.span, self.plant
        running: dict[int, Running] = {}
        for group in sharing_groups(plant):
            first = program.width
            running |= add_group(program, span, group, elastic=self.elastic, maximising=self.maximising)
            self._columns |= dict.fromkeys(group, slice(first, program.width))
        height, width = program.height, program.width
        for j, unit in enumerate(plant.units):
            most_kw = np.zeros(span.size)
            for rate, units in running[j].corners.items():
                flows = span.flows(unit, rate)
                for carrier, flow in flows.items():
                    self._net[carrier].append(units * flow)
                most_kw = np.maximum(most_kw, -flows.get(POWER, 0.0))
                outside = max(0.0, unit.min_load_rate - rate, rate - plant.max_load_rate)
                idle = rate < floor_of(plant, unit) and not unit.min_load_rate
                self._faults["outside_kwh"].append(units * (span.hours * unit.capacity_kw * (outside + idle)))
            self._highest_kw += most_kw * span.max_units[:, j]
            made_kwh = running[j].load * (span.hours * unit.capacity_kw)
            switching, early = add_switching(
                program, span, j, running[j].count, elastic=self.elastic, maximising=self.maximising
            )
            self._costs += [switching, made_kwh * (unit.om_cost_per_kwh + unit.supply_cost_per_kwh)]
            self._energies.append(made_kwh * unit.supply_mj_per_kwh)
            self._faults["early_switches"].append(early)
        self.switching_rows, self.switching_columns = slice(height, program.height), slice(width, program.width)
        self.more_switching = program.scalar(0, 0)
        """A cost that is held at 0. A search that works out the switching costs itself sets it to their rise."""
        self._costs.append(self.more_switching)
        return [running[j] for j in range(len(plant.units))]

    def _add_tank(self, k: int) -> Linear:
        """level[t] = level[t−1]·retention − flow[t]·h.  Returns the flow."""
        program, span, tank, problem = self.program, self.span, self.plant.tanks[k], self.span.problem
        steps, retention = np.arange(span.size), tank.retention(span.hours)
        at_rest_kwh = problem.state.levels_kwh[k] * retention ** (steps + 1.0)
        low, high = np.minimum(0, at_rest_kwh), np.maximum(tank.capacity_kwh, at_rest_kwh)
        level = program.variable(*((low, high) if self.elastic else (tank.min_kwh, tank.max_kwh)), unit=span.typical_kw)
        in_service = span.in_service(k)
        flow = program.variable(-tank.charge_kw * in_service, tank.discharge_kw * in_service, unit=span.typical_kw)
        program.require(level - level.delayed() * retention + flow * span.hours - at_rest_kwh * (steps == 0), 0, 0)
        below, above = self._slack("level_outside_kwh"), self._slack("level_outside_kwh")
        program.require(level + below - above, tank.min_kwh, tank.max_kwh, where=self.elastic)
        if problem.end_levels_kwh:
            last = span.ends
            program.require(level + self._slack("end_shortfall_kwh", where=last), problem.end_levels_kwh[k], where=last)
        self._net[tank.medium].append(flow)
        self.tank_levels.append(level)
        return flow

    def _add_balances(self) -> dict[Medium, Linear]:
        """made + discharged − taken + unserved − surplus = load, for each medium."""
        program, span, plant, net = self.program, self.span, self.plant, self._net
        weight = span.hours * (1 + np.linspace(SOONER, 0, span.size))
        for medium in Medium:
            fault = "unserved_cooling_kwh" if medium is Medium.COOLING else "unserved_heat_kwh"
            unserved = self._slack(fault, weight, np.inf if medium is Medium.STEAM else span.demand_kw[medium])
            net[medium] += [unserved, self._slack("outside_kwh", span.hours) * -1]
            if medium is Medium.HOT_WATER and plant.paper_form and plant.exchanger_efficiency:
                net[Medium.STEAM].append(unserved * (-1 / plant.exchanger_efficiency))
        passes = not plant.exchanger_efficiency and (plant.makes(Medium.STEAM) or span.waste_steam_kw.any())
        passed = program.variable(where=passes, unit=span.typical_kw)
        net[Medium.STEAM] += [self._add_vent() * -1, passed * -1]
        net[Medium.HOT_WATER].append(passed)
        return {m: program.require(self.net(m), span.demand_kw[m], span.demand_kw[m]) for m in Medium}

    def _add_vent(self) -> Linear:
        """0 ≤ vented ≤ waste steam. On the paper's form, the boilers make nothing while steam is vented."""
        program, span, plant = self.program, self.span, self.plant
        if not plant.paper_form:
            return program.variable(0, span.waste_steam_kw, where=span.waste_steam_kw > 0, unit=span.typical_kw)
        spare_kw = -span.demand_kw[Medium.STEAM] - span.demand_kw[Medium.HOT_WATER] / (plant.exchanger_efficiency or 1)
        where, boilers = spare_kw > 0, [j for j, unit in enumerate(plant.units) if unit.makes(Medium.STEAM)]
        vented = program.variable(0, np.maximum(spare_kw, 0), where=where, unit=span.typical_kw)
        if where.any():
            venting = program.choice(lambda plan: plan.output_kw[:, boilers].sum(axis=1) == 0, where=where)
            program.require(vented - venting * spare_kw, high=0, where=where)
            for j in boilers:
                count = float(plant.units[j].count)
                program.require(self.running[j].load + venting * count, high=count, where=where)
        return vented

    def _add_fuels(self) -> Linear:
        span = self.span
        burnt = {fuel.name: self.net(fuel.name) * -span.hours for fuel in self.plant.fuels}
        self._costs += [burnt[name] * price for name, price in span.fuel_prices.items()]
        self.gas_rows = charges.add_gas_targets(self.program, span, burnt[GAS], self.maximising)
        self._costs += [row.short * span.problem.gas_targets[n].penalty for n, row in self.gas_rows.items()]
        self._energies += [burnt[fuel.name] * fuel.primary_energy_mj for fuel in self.plant.fuels]
        return burnt[GAS]

    def _add_power(self) -> Linear:
        """import − export = used − made.  Returns the import."""
        program, span, highest_kw, maximising = self.program, self.span, self._highest_kw, self.maximising
        used, made = Linear.of(span.site_power_kw) - self.net(POWER), self.net(GENERATION)
        export = charges.add_export(program, span, used, made, highest_kw, maximising)
        imported = used - made + export
        overs = charges.add_power_limits(program, span, imported, highest_kw, maximising)
        self.over_limits = list(overs.values())
        self._costs += [
            (imported * span.import_price - export * span.export_price) * span.hours,
            *(over * (span.hours * self.plant.contracts.power[name].penalty) for name, over in overs.items()),
            charges.add_demand_charges(program, span, imported, highest_kw, maximising),
        ]
        self._energies.append((used - made) * (span.hours * self.plant.electricity_mj_per_kwh))
        return imported

    def _add_criterion(self, criterion: Criterion) -> Linear:
        """worst ≥ each of the two forms"""
        forms = [
            self.cost * form.per_cost + self.energy * form.per_energy + form.constant
            for form in (criterion.first, criterion.second)
        ]
        if criterion.first == criterion.second:
            return forms[0]
        worst = self.program.scalar(-np.inf, unit=max(np.abs(form.weights).max(initial=1e-9) for form in forms))
        for form in forms:
            self.program.require(worst - form, 0)
        return worst

    def _slack(
        self, fault: str, weight: float | Floats = 1.0, high: float | Floats = np.inf, where: bool | Mask = True
    ) -> Linear:
        """A variable by which a rule gives way. It is 0 in the strict program."""
        slack = self.program.variable(0, high, where=np.logical_and(self.elastic, where), unit=self.span.typical_kw)
        self._faults[fault].append(slack * weight)
        return slack

    def start_of(self, schedule: Schedule) -> Floats:
        """By column: a schedule's values of the integer variables and of the tanks' flows and levels, and else 0."""
        x, state = self.program.choices_of(Outline.of(self.span.problem, schedule)), self.span.problem.state
        for k, tank in enumerate(self.plant.tanks):
            flows_kw = [decision.flow_kw[k] if decision.flow_kw else 0.0 for decision in schedule]
            step = partial(tank.level_after, hours=self.span.hours)
            levels_kwh = list(accumulate(flows_kw, step, initial=state.levels_kwh[k]))[1:]
            for variable, values in ((self.tank_flows[k], flows_kw), (self.tank_levels[k], levels_kwh)):
                x[variable.columns] = np.array(values) / variable.weights
        return x

    @property
    def tank_columns(self) -> Mask:
        columns = self.program.zero.plus([*self.tank_flows, *self.tank_levels]).columns
        return np.isin(np.arange(self.program.width), columns)

    def outline(self, x: Floats) -> Outline:
        counts = np.array([running.count.at(x) for running in self.running]).T
        output_kw = np.array(
            [r.load.at(x) * u.capacity_kw for r, u in zip(self.running, self.plant.units, strict=True)]
        )
        return Outline(counts, output_kw.T, self.import_kw.at(x), self.gas_m3.at(x))

    def schedule(self, x: Floats) -> Schedule:
        """The solution's schedule, put exactly within the limits that the solver keeps only to its tolerance.

        The counts of a relaxed solution are rounded up.
        """
        span, plant = self.span, self.plant
        counts, output_kw, *_ = self.outline(x)
        counts, capacities_kw = np.ceil(counts - 1e-3), np.array([unit.capacity_kw for unit in plant.units])
        for group in sharing_groups(plant):
            j, made_kw = group[0], output_kw[:, group].sum(axis=1)
            if len(group) == 1 and switches_freely(unit := plant.units[j]):
                fewest = np.ceil((made_kw - plant.tolerance.limit / 2) / (unit.capacity_kw * plant.max_load_rate))
                counts[:, j] = np.minimum(fewest, counts[:, j] if unit.min_load_rate else np.inf)
            counts[:, group] = np.clip(counts[:, group], span.min_units[:, group], span.max_units[:, group])
            running_kw = counts[:, group] * capacities_kw[group]
            rate = np.clip(made_kw / np.maximum(running_kw.sum(axis=1), 1e-9), 0, 1)
            output_kw[:, group] = np.minimum(running_kw * rate[:, None], span.max_output_kw[:, group])
        commitment = map(tuple, counts.astype(int).tolist())
        if plant.paper_form:
            return schedule_of(commitment)
        flows = np.zeros((span.size, len(plant.tanks)))
        for k, (tank, level_kwh) in enumerate(zip(plant.tanks, span.problem.state.levels_kwh, strict=True)):
            for t, flow_kw in enumerate(self.tank_flows[k].at(x).tolist()):
                low, high = span.problem.steps[t].flow_limits(plant, k, level_kwh)
                flows[t, k] = flow_kw = min(max(flow_kw, low), high) + 0.0
                level_kwh = tank.level_after(level_kwh, flow_kw, span.hours)
        return tuple(map(Decision, commitment, map(tuple, output_kw.tolist()), map(tuple, flows.tolist())))


def _total(parts: list[Linear]) -> Linear:
    return Linear.of([0.0]).plus(part.total() for part in parts)
