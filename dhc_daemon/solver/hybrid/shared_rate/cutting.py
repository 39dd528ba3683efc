"""Cuts a window out of a solution of the program, and has a worker walk it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dhc_daemon.model.parts.carriers import GAS, GENERATION, POWER, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.hybrid.shared_rate.walk import walk
from dhc_daemon.solver.hybrid.shared_rate.window import Group, Tank, Target, Type, Window
from dhc_daemon.solver.hybrid.walks import Walk
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.program import Floats, Ints, Linear
from dhc_daemon.solver.milp.units import corner_rates, floor_of

ORDER = Medium.COOLING, Medium.HOT_WATER, Medium.STEAM
"""Chillers and exchangers take steam, so steam is settled last."""


def followers(plant: Plant) -> dict[Medium, list[int]]:
    """By medium, the types that follow its load. Empty if no two types share a load rate."""
    shared = {m: [j for j, u in enumerate(plant.units) if u.makes(m) and u.shares_load_rate and u.count] for m in ORDER}
    if all(len(types) < 2 for types in shared.values()):
        return {}
    exchangers = [j for j, u in enumerate(plant.units) if u.makes(Medium.HOT_WATER) and u.takes(Medium.STEAM)]
    shared[Medium.HOT_WATER] = shared[Medium.HOT_WATER] or exchangers
    return {medium: types for medium, types in shared.items() if types}


class Cutter:
    """The criterion's first form has the weight `share`, and its second the rest."""

    def __init__(self, model: Formulation, share: float = 0.5) -> None:
        forms = np.array([model.criterion.first, model.criterion.second])
        self.model, (self.per_cost, self.per_energy, _) = model, np.array([share, 1 - share]) @ forms
        span, plant, self.followers = model.span, model.plant, followers(model.plant)
        self.types = [j for types in self.followers.values() for j in types]
        self.width, self.relaxed = plant.grid.steps_in(24), np.zeros(model.program.width, bool)
        self._groups = [self._group(medium, types) for medium, types in self.followers.items()]
        self._net = {
            carrier: model.program.zero.plus(
                units * span.flows(plant.units[j], rate).get(carrier, 0.0)
                for j in self.types
                for rate, units in model.running[j].corners.items()
            )
            for carrier in (*ORDER, POWER, GAS)
        }
        self._missing = {medium: Linear.of(span.demand_kw[medium]) - model.net(medium) for medium in ORDER}
        """It is 0 in a solution, but not where that has been given another plan's tank flows."""
        self._all_kw, self._made_kw = model.net(POWER), model.net(GENERATION) * plant.tariff.netting
        self._limits = [self._power_limit(name) for name in plant.contracts.power]
        self._demand_periods = list(span.demand_periods())

    def walk(self, x: Floats, outline: Outline, order: Walk, deadline: Deadline) -> None:
        """Walk from the outline's counts and the solution's tank flows, and write the best course into the outline."""
        steps = order.steps
        window = self.cut(x, outline.counts.astype(np.int64), order)
        if course := highs.call(partial(walk, window, order.moves, order.seed, order.seconds), deadline):
            outline.counts[steps], outline.import_kw[steps] = course.counts, course.costs.import_kw[:, 0, 0]
            for group, rates in zip(window.groups, course.costs.rates, strict=True):
                outline.output_kw[steps, group.types] = rates[:, 0] * course.counts[:, group.types] * group.capacity_kw

    def _group(self, medium: Medium, types: list[int]) -> Group:
        span, plant = self.model.span, self.model.plant
        units = [plant.units[j] for j in types]
        rates = np.array(corner_rates(plant, units, elastic=True))
        corners = np.array([[self._taken(unit, rate) for rate in rates] for unit in units]).transpose(2, 3, 0, 1)
        bends = np.diff(np.diff(corners) / np.diff(rates), prepend=0)
        kept = np.append(True, np.abs(bends[..., 1:]).max(axis=(0, 1, 2)) > 1e-9 * np.abs(bends).max())
        terms = np.concatenate([corners[..., :1], bends[..., kept]], axis=3)
        capacity_kw, floor = np.array([unit.capacity_kw for unit in units]), max(floor_of(plant, u) for u in units)
        return Group(medium, types, capacity_kw, floor, rates[:-1][kept], terms, np.zeros(span.size))

    def _taken(self, unit: Converter, rate: float) -> Floats:
        """[sum, step]"""
        span, zero = self.model.span, np.zeros(self.model.span.size)
        taken = {carrier: -flow for carrier, flow in span.flows(unit, rate).items()}
        own = (
            self.per_cost * (unit.om_cost_per_kwh + unit.supply_cost_per_kwh) + self.per_energy * unit.supply_mj_per_kwh
        )
        value = zero + own * rate * unit.capacity_kw
        for fuel in span.plant.fuels:
            worth = self.per_cost * span.fuel_prices[fuel.name] + self.per_energy * fuel.primary_energy_mj
            value = value + taken.get(fuel.name, 0.0) * worth
        steam_kw = zero if unit.medium is Medium.STEAM else taken.get(Medium.STEAM, zero)
        return np.array([value * span.hours, taken.get(GAS, zero) * span.hours, taken.get(POWER, zero), steam_kw])

    def cut(self, x: Floats, counts: Ints, order: Walk) -> Window:
        span, plant, per_cost, steps = self.model.span, self.model.plant, self.per_cost, order.steps
        net = {carrier: flow.at(x) for carrier, flow in self._net.items()}
        history = np.array(span.problem.history, np.int64).reshape(-1, len(plant.units))
        per_kwh = self.per_energy * plant.electricity_mj_per_kwh
        import_kw, peaks = self.model.import_kw.at(x), []
        for counted, paid_kw, price in self._demand_periods:
            if counted[steps].any():
                peak_kw = max(paid_kw, import_kw[counted].max() - order.peak_cut_kw)
                peaks.append((peak_kw, np.where(counted[steps], per_cost * price, 0.0)))
        return Window(
            units=[
                Type(u.medium, per_cost * u.switch_cost, per_cost * u.start_cost, u.min_run_steps, u.min_rest_steps)
                for u in plant.units
            ],
            hours=span.hours,
            ceiling=plant.max_load_rate,
            groups=[
                g._replace(terms=g.terms[:, steps], need_kw=(net[g.medium] + self._missing[g.medium].at(x))[steps])
                for g in self._groups
            ],
            tanks=[self._tank(k, x, steps) for k, tank in enumerate(plant.tanks) if tank.medium in self.followers],
            targets=list(self._targets(x, steps, order.gas_prices, -span.hours * net[GAS]))[:2],
            counts=np.concatenate([history, counts]),
            first=len(history) + steps.start,
            min_units=span.min_units[steps],
            max_units=span.max_units[steps],
            max_output_kw=span.max_output_kw[steps],
            other_kw=(span.site_power_kw - self._all_kw.at(x) + net[POWER] - self._made_kw.at(x))[steps],
            import_value=span.hours * (per_cost * span.import_price + per_kwh)[steps],
            export_value=span.hours * (per_cost * span.export_price + per_kwh)[steps],
            power_limits=[(kw[steps], value[steps]) for kw, value in self._limits if np.isfinite(kw[steps]).any()],
            peaks=peaks,
        )

    def _power_limit(self, name: str) -> tuple[Floats, Floats]:
        """A penalty that is not allowed counts as a very high one."""
        span, plant = self.model.span, self.model.plant
        penalty = self.per_cost * span.hours * plant.contracts.power[name].penalty
        forbidding = ~span.may_exceed(name) * 100 * np.abs(self._groups[0].terms[0]).max()
        return span.power_limit_kw(name) + plant.tolerance.limit / 2, penalty + forbidding

    def _tank(self, k: int, x: Floats, steps: slice) -> Tank:
        span, tank, problem = self.model.span, self.model.plant.tanks[k], self.model.span.problem
        borders, in_service = slice(steps.start, steps.stop + 1), span.in_service(k)[steps]
        end_kwh = problem.end_levels_kwh[k] if problem.end_levels_kwh else 0.0
        return Tank(
            medium=tank.medium,
            min_kwh=np.maximum(tank.min_kwh, np.append(0, span.ends * end_kwh))[borders],
            max_kwh=tank.max_kwh,
            charge_kw=np.where(in_service, tank.charge_kw, 0.0),
            discharge_kw=np.where(in_service, tank.discharge_kw, 0.0),
            retention=tank.retention(span.hours),
            flow_kw=self.model.tank_flows[k].at(x)[steps],
            level_kwh=np.append(problem.state.levels_kwh[k], self.model.tank_levels[k].at(x))[borders],
            has_open_end=steps.stop == span.size,
        )

    def _targets(self, x: Floats, steps: slice, prices: dict[int, float], followers_m3: Floats) -> Iterator[Target]:
        span, others_m3 = self.model.span, self.model.gas_m3.at(x)
        others_m3[steps] -= followers_m3[steps]
        for n, price in prices.items():
            if (days := span.steps_of(target := span.problem.gas_targets[n]))[steps].any():
                yield Target(days[steps], span.problem.gas_needed_for(target) - others_m3[days].sum(), price)
