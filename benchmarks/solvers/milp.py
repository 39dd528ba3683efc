"""A day as an exact mixed-integer linear program.

Each machine has a binary, ordered within its type, and switching is charged machine by machine. The units of a medium
share one load rate. Its range is cut into segments on which every part-load curve is straight, and for each type the
choice of (segment, count) is written as its convex hull: a weight for each pair, and that weight times the rate. So
every load and input is linear in these, for any curves, and only the power penalties need a big M.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from highspy import Highs, highs_linear_expression, highs_var, kHighsInf

from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.parts.carriers import GAS, POWER, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.curve import input_rate
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, Step, schedule_of

Sum = highs_linear_expression
Machines = list[list[highs_var]]
"""[type][k]: whether more than k units of the type run."""

MEMBERSHIP_SCALE = 1e4
"""Keeps a compromise's coefficients above the solver's tolerances."""


@dataclass(frozen=True)
class _Work:
    """What the running units of one type do, in units at full load."""

    unit: Converter
    output: Sum
    input: Sum


class Milp:
    """Seeks low values among the plans that break no rule. A day that has none is infeasible."""

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        self.problem, self.plant, self.highs = problem, problem.plant, Highs()
        self.highs.silent()
        self.highs.setOptionValue("threads", 1)
        self.on = [self._machines(hour) for hour in problem.steps]
        costs, energies, gases = zip(*map(self._hour, problem.steps, self.on), strict=True)
        switching = _total(self._switching(j, unit) for j, unit in enumerate(self.plant.units))
        cost = _total(costs) + switching + self._gas_penalty(_total(gases))
        self.scale = 1.0 if criterion.first == criterion.second else MEMBERSHIP_SCALE
        self.highs.setObjective(self._objective(criterion, cost, _total(energies)))

    def schedule(self) -> Schedule:
        values = self.highs.getSolution().col_value
        return schedule_of(tuple(round(sum(values[b.index] for b in bits)) for bits in on) for on in self.on)

    def _machines(self, hour: Step) -> Machines:
        limits = zip(hour.min_units, hour.max_units, strict=True)
        on = [[self.highs.addIntegral(k < least, 1) for k in range(most)] for least, most in limits]
        self.highs.addConstrs(first >= second for bits in on for first, second in pairwise(bits))
        return on

    def _hour(self, hour: Step, on: Machines) -> tuple[Sum, Sum, Sum]:
        """Its cost, primary energy and gas."""
        load, rules, factors = hour.load, self.plant.source.model, self.plant.source.primary_energy
        cooling_kw = max(0.0, load.cooling_kw - load.storage_kw)
        cooling = self._share_load(Medium.COOLING, on)
        self.highs.addConstr(_total(w.unit.capacity_kw * w.output for w in cooling) == cooling_kw)
        running_kw = self._capacity(Medium.COOLING, on)
        self.highs.addConstr(rules.max_load_rate * running_kw >= cooling_kw if cooling_kw else running_kw == 0)
        boilers = self._share_load(Medium.STEAM, on)
        steam_kw = self._steam_need(hour, on, _total(-w.unit.flow(Medium.STEAM).per_input * w.input for w in cooling))
        self.highs.addConstr(_total(w.unit.capacity_kw * w.output for w in boilers) == steam_kw)
        gas = _total(w.unit.takes(GAS) * w.output for w in boilers)
        power = _total(-w.unit.flow(POWER).per_input * w.input for w in cooling)
        power += _total(-unit.flow(POWER).fixed * _total(bits) for unit, bits in zip(self.plant.units, on, strict=True))
        cost = (hour.gas_price - self.problem.gas_discount) * gas + hour.electricity_price * power
        cost += self._power_penalties(hour, power)
        cost += _total(w.unit.supply_cost_per_kwh * w.unit.capacity_kw * w.output for w in cooling)
        energy = factors.gas_mj_per_m3 * gas + factors.electricity_mj_per_kwh * power
        energy += _total(w.unit.supply_mj_per_kwh * w.unit.capacity_kw * w.output for w in cooling)
        return cost, energy, gas

    def _capacity(self, medium: Medium, on: Machines) -> Sum:
        units = zip(self.plant.units, on, strict=True)
        return _total(unit.capacity_kw * _total(bits) for unit, bits in units if unit.medium is medium)

    def _share_load(self, medium: Medium, on: Machines) -> list[_Work]:
        units = [(u, bits) for u, bits in zip(self.plant.units, on, strict=True) if u.medium is medium and bits]
        floor, ceiling = max((u.min_load_rate for u, _ in units), default=0), self.plant.source.model.max_load_rate
        knots = {x for u, _ in units for x, _ in u.curve if floor < x < ceiling}
        segments = list(pairwise([floor, *sorted(knots), ceiling]))
        chosen = [self.highs.addBinary() for _ in segments]
        rates = [self.highs.addVariable(0, high) for _, high in segments]
        self.highs.addConstr(_total(chosen) == 1)
        return [self._hull(unit, bits, list(zip(segments, chosen, rates, strict=True))) for unit, bits in units]

    def _hull(
        self, unit: Converter, bits: list[highs_var], segments: list[tuple[tuple[float, float], highs_var, highs_var]]
    ) -> _Work:
        """Each count in each segment is a mix of the segment's two ends."""
        output, drawn, at_count = Sum(), Sum(), [Sum() for _ in range(len(bits) + 1)]
        for ends, chosen, rate in segments:
            corners = [(n, end, self.highs.addVariable(0, 1)) for n in range(len(bits) + 1) for end in ends]
            self.highs.addConstr(_total(weight for _, _, weight in corners) == chosen)
            self.highs.addConstr(_total(end * weight for _, end, weight in corners) == rate)
            for n, end, weight in corners:
                output += n * end * weight
                drawn += n * input_rate(unit.curve, end) * weight
                at_count[n] += weight
        self.highs.addConstrs(_total(at_count[k + 1 :]) == bit for k, bit in enumerate(bits))
        return _Work(unit, output, drawn)

    def _other_steam_kw(self, hour: Step) -> float:
        """The steam that no choice of units saves, less the waste steam."""
        efficiency = self.plant.source.model.exchanger_efficiency if self.plant.makes(Medium.HOT_WATER) else 1.0
        return hour.load.hot_water_kw / efficiency + hour.load.steam_kw - hour.load.waste_steam_kw

    def _steam_need(self, hour: Step, on: Machines, absorbed_kw: Sum) -> Sum:
        rules, spare_kw = self.plant.source.model, -self._other_steam_kw(hour)
        need = absorbed_kw - spare_kw
        if self.plant.makes(Medium.HOT_WATER):
            exchangers = self._capacity(Medium.HOT_WATER, on)
            self.highs.addConstr(rules.max_load_rate * exchangers >= hour.load.hot_water_kw)
            if rules.hot_water_steam == "capacity":
                need += (exchangers - hour.load.hot_water_kw) * (1 / rules.exchanger_efficiency)
        if spare_kw < 0:
            return need
        # Waste steam may cover the whole need. Then the rest is vented, and no boiler runs.
        venting, vented = self.highs.addBinary(), self.highs.addVariable(0, spare_kw)
        self.highs.addConstr(vented <= spare_kw * venting)
        self.highs.addConstr(self._capacity(Medium.STEAM, on) <= self.plant.capacity_kw(Medium.STEAM) * (1 - venting))
        return need + vented

    def _power_penalties(self, hour: Step, power: Sum) -> Sum:
        units = zip(self.plant.units, hour.max_units, strict=True)
        most_kw = sum(
            n * (-u.flow(POWER).fixed - u.flow(POWER).per_input * max(y for _, y in u.curve)) for u, n in units
        )
        penalties = Sum()
        for limit in hour.power_limits:
            if limit.limit_kw < most_kw:
                over = self.highs.addBinary()
                self.highs.addConstr(power <= limit.limit_kw + (most_kw - limit.limit_kw) * over)
                penalties += limit.penalty * over
        return penalties

    def _gas_penalty(self, gas: Sum) -> Sum:
        """The shortfall is at most what the heat alone leaves of the threshold."""
        needed, short = self.problem.gas_needed_m3, self.highs.addBinary()
        best_rate = min((u.takes(GAS) / u.capacity_kw for u in self.plant.units if u.takes(GAS)), default=0.0)
        least = best_rate * sum(max(0.0, self._other_steam_kw(hour)) for hour in self.problem.steps)
        self.highs.addConstr(gas + max(0.0, needed - least) * short >= needed)
        return self.problem.gas.penalty * short

    def _switching(self, j: int, unit: Converter) -> Sum:
        """The type's cost of switching. Adds its minimum runs and rests as Rajan and Takriti's inequalities."""
        past = [counts[j] for counts in self.problem.history]
        starts = [Sum(max(0, now - then)) for then, now in pairwise(past)]
        stops = [Sum(max(0, then - now)) for then, now in pairwise(past)]
        before, cost = [Sum(float(k < past[-1])) for k in range(unit.count)] if past else None, Sum()
        for hour, on in zip(self.problem.steps, self.on, strict=True):
            now = [Sum(bit) for bit in on[j]] + [Sum() for _ in range(unit.count - len(on[j]))]
            if before is not None:
                started = [self.highs.addVariable(0, 1) for _ in now]
                self.highs.addConstrs(s >= a - b for s, a, b in zip(started, now, before, strict=True))
                starts.append(_total(started))
                stops.append(_total(started) - _total(now) + _total(before))
                cost += unit.switch_cost * (starts[-1] + stops[-1])
                if unit.min_run_steps > 1:
                    self._hold(_total(starts[-unit.min_run_steps :]), _total(now), hour.max_units[j], unit.count)
                if unit.min_rest_steps > 1:
                    off = unit.count - _total(now)
                    self._hold(_total(stops[-unit.min_rest_steps :]), off, unit.count - hour.min_units[j], unit.count)
            before = now
        return cost

    def _hold(self, switched: Sum, held: Sum, room: int, count: int) -> None:
        """As many units stay as they are as have just switched, or else all that the hour has room for."""
        if room == count:
            self.highs.addConstr(switched <= held)
        elif room:
            overridden = self.highs.addBinary()
            self.highs.addConstr(switched <= held + self.plant.memory_steps * count * overridden)
            self.highs.addConstr(held >= room * overridden)

    def _objective(self, criterion: Criterion, cost: Sum, energy: Sum) -> Sum:
        forms = (criterion.first, criterion.second)
        first, second = (self.scale * (f.per_cost * cost + f.per_energy * energy + f.constant) for f in forms)
        if criterion.first == criterion.second:
            return first
        worse = self.highs.addVariable(-kHighsInf)
        self.highs.addConstrs(worse >= first, worse >= second)
        return Sum(worse)


def _total(terms: Iterable[Sum | highs_var]) -> Sum:
    return Highs.qsum(terms)
