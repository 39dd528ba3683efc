"""A problem as arrays over its steps, with the program that is being built for it."""

from collections.abc import Iterator

import numpy as np

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.evaluation import Charges
from dhc_daemon.model.parts.carriers import GAS, GENERATION, Carrier, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.curve import input_rate
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver.milp.program import Floats, Mask


class Span:
    """Arrays have one row for each step."""

    def __init__(self, problem: Problem, allowed: Charges | None = None) -> None:
        self.allowed = allowed
        """The only penalties that a plan may take. None allows all."""
        self.problem, self.plant, steps = problem, problem.plant, problem.steps
        plant = self.plant
        self.size, self.hours = len(steps), plant.grid.step_h
        self.min_units = np.array([step.min_units for step in steps])
        self.max_units = np.array([step.max_units for step in steps])
        self.max_output_kw = np.array([step.max_output_kw or (np.inf,) * len(plant.units) for step in steps])
        self.demand_kw = {medium: np.array([step.load.demand_kw(medium) for step in steps]) for medium in Medium}
        self.waste_steam_kw = np.array([step.load.waste_steam_kw for step in steps])
        self.site_power_kw = np.array([step.load.site_power_kw for step in steps], np.float64)
        self.days = np.array([step.day.toordinal() for step in steps])
        self.months = np.array([12 * step.day.year + step.day.month for step in steps])
        self.ends = np.array([step.ends_horizon or step is steps[-1] for step in steps])
        """The steps after which the tanks must hold their end levels."""
        price = np.array([step.electricity_price for step in steps])
        self.import_price, self.export_price = price + plant.tariff.import_fee, price - plant.tariff.export_fee
        prices = np.array([step.fuel_prices for step in steps])
        self.fuel_prices = {fuel.name: prices[:, f] for f, fuel in enumerate(plant.fuels)}
        """Gas is less its discount."""
        self.fuel_prices[GAS] = self.fuel_prices[GAS] - problem.gas_discount
        self.generates = any(unit.gives(GENERATION) for unit in plant.units)
        self.typical_kw = max(unit.capacity_kw for unit in plant.units)
        """The unit in which the solver counts flows and levels."""
        self._flows = {unit.name: self._flows_of(unit) for unit in plant.units}

    def flows(self, unit: Converter, rate: float) -> dict[Carrier, Floats]:
        """What one running unit gives (+) and takes (−) in each step, at a load rate."""
        drawn = input_rate(unit.curve, rate)
        return {carrier: terms @ (1.0, rate, drawn) for carrier, terms in self._flows[unit.name].items()}

    def inputs(self, unit: Converter) -> list[Carrier]:
        """The carriers that it takes along its curve."""
        return [carrier for carrier, terms in self._flows[unit.name].items() if terms[:, 2].any()]

    def in_service(self, tank: int) -> Mask:
        return np.array([tank not in step.tanks_out for step in self.problem.steps])

    def steps_of(self, target: GasTarget) -> Mask:
        return (self.days >= target.first_day.toordinal()) & (self.days <= target.last_day.toordinal())

    def power_limit_kw(self, contract: str) -> Floats:
        """Infinite outside the contract's window."""
        limits = ({limit.contract: limit.limit_kw for limit in step.power_limits} for step in self.problem.steps)
        return np.array([by_contract.get(contract, np.inf) for by_contract in limits])

    def may_exceed(self, contract: str) -> Mask:
        return np.array([self.allowed is None or (t, contract) in self.allowed.power for t in range(self.size)])

    def demand_periods(self) -> Iterator[tuple[Mask, float, float]]:
        """For each demand charge and month: the steps that count, the peak that is paid for already, and the price."""
        for c, peak_kw in enumerate(self.problem.state.peaks_kw):
            prices = np.array([step.demand_prices[c] or 0.0 for step in self.problem.steps])
            for month in np.unique(self.months[prices > 0]):
                counted = (self.months == month) & (prices > 0)
                yield counted, peak_kw * (month == self.months[0]), prices[counted].max()

    def _flows_of(self, unit: Converter) -> dict[Carrier, Floats]:
        by_step = [unit.flows_at(step.load.outdoor_c) for step in self.problem.steps] if unit.cop else [unit.flows]
        terms = np.array([[flow[1:] for flow in flows] for flows in by_step])
        terms = np.broadcast_to(terms, (self.size, *terms.shape[1:]))
        return {flow.carrier: terms[:, n] for n, flow in enumerate(by_step[0])}
