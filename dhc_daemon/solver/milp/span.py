"""A problem as arrays over its steps, with the program that is being built for it."""

import numpy as np

from dhc_daemon.model.parts.carriers import GAS, GENERATION, Carrier, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.curve import input_rate
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver.milp.program import Floats


class Span:
    """Arrays have one row for each step."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.plant, steps = problem, problem.plant, problem.steps
        plant = self.plant
        self.size, self.hours = len(steps), plant.grid.step_h
        self.min_units = np.array([step.min_units for step in steps])
        self.max_units = np.array([step.max_units for step in steps])
        self.max_output_kw = np.array([step.max_output_kw or (np.inf,) * len(plant.units) for step in steps])
        self.demand_kw = {medium: np.array([step.load.demand_kw(medium) for step in steps]) for medium in Medium}
        self.waste_steam_kw = np.array([step.load.waste_steam_kw for step in steps])
        self.site_power_kw = np.array([step.load.site_power_kw for step in steps])
        self.days = np.array([step.day.toordinal() for step in steps])
        self.months = np.array([12 * step.day.year + step.day.month for step in steps])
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

    def _flows_of(self, unit: Converter) -> dict[Carrier, Floats]:
        by_step = [unit.flows_at(step.load.outdoor_c) for step in self.problem.steps] if unit.cop else [unit.flows]
        terms = np.array([[flow[1:] for flow in flows] for flows in by_step])
        terms = np.broadcast_to(terms, (self.size, *terms.shape[1:]))
        return {flow.carrier: terms[:, n] for n, flow in enumerate(by_step[0])}
