"""`model.operation` for many configurations of one hour at once.

Configurations lie side by side on a *sheet*: a flat array of rows that are ROW apart. The distance is a constant so
that the compiler can see that rows do not overlap, and vectorises across configurations.

Faults rank before the objective. They enter a value with weights so steep that each level outweighs all below it, and
only as the excess over the current plan's faults in that hour. So they are mostly 0, and cost no precision.
"""

import numpy as np

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats, step

SLACK = 1e-6
SHEET_WIDTH = 1024
ROW = SHEET_WIDTH + 8

# Rows of a sheet: the outcome, three of scratch, and from SUMS on the input, one for each column of Day.ratings.
COST, ENERGY, GAS, HEAT, COOLING, OUTSIDE, BREACH, RATE, STEAM, POWER, SUMS = (n * ROW for n in range(11))

HEAT_WEIGHT, COOLING_WEIGHT, SPELL_WEIGHT, OUTSIDE_WEIGHT, BREACH_WEIGHT = 1e40, 1e27, 1e18, 1e9, 1e3

# Entries of a price: a plan is worth PER_COST·cost + PER_ENERGY·energy − PER_GAS·gas + CONSTANT.
PER_COST, PER_ENERGY, PER_GAS, CONSTANT = range(4)


def new_sheet(day: Day) -> Floats:
    return np.zeros(SUMS + day.ratings.shape[1] * ROW)


@step
def _excess(amount: float) -> float:
    return amount if amount > SLACK else 0.0


@step
def _outside(need: float, capacity: float, floor: float, ceiling: float) -> float:
    floor = 1.0 if (floor == 0.0) & (need <= SLACK) else floor
    return _excess(floor * capacity - need) + _excess((need if need < capacity else capacity) - ceiling * capacity)


@step
def _rate(need: float, capacity: float) -> float:
    rate = need / capacity if need < capacity else 1.0
    return rate if capacity > 0.0 else 0.0


@step
def _chill(day: Day, t: int, base: Floats, sheet: Floats, n: int) -> None:
    """The cooling side: its load rate and faults, the steam and power that it draws, and what it buys."""
    need, floor, ceiling = day.hours[t, d.COOLING_NEED], day.rules[d.COOLING_FLOOR], day.rules[d.CEILING]
    kw, steam_0, steam_1 = base[d.COOLING_KW], base[d.STEAM_AT_0], base[d.STEAM_SLOPE]
    power_0, power_1, cost, mj = base[d.POWER_AT_0], base[d.POWER_SLOPE], base[d.SUPPLY_COST], base[d.SUPPLY_MJ]
    for s in range(n):
        i = SUMS + s
        capacity = kw + sheet[i + d.COOLING_KW * ROW]
        rate = _rate(need, capacity)
        sheet[RATE + s] = rate
        sheet[COOLING + s] = _excess(need - capacity)
        sheet[OUTSIDE + s] = _outside(need, capacity, floor, ceiling)
        sheet[STEAM + s] = steam_0 + sheet[i + d.STEAM_AT_0 * ROW] + rate * (steam_1 + sheet[i + d.STEAM_SLOPE * ROW])
        sheet[POWER + s] = power_0 + sheet[i + d.POWER_AT_0 * ROW] + rate * (power_1 + sheet[i + d.POWER_SLOPE * ROW])
        sheet[COST + s] = rate * (cost + sheet[i + d.SUPPLY_COST * ROW])
        sheet[ENERGY + s] = rate * (mj + sheet[i + d.SUPPLY_MJ * ROW])
    for k in range(len(day.knots)):
        column = d.HINGES + 2 * k
        knot, steam, power, hinges = day.knots[k], base[column], base[column + 1], sheet[SUMS + column * ROW :]
        for s in range(n):
            beyond = sheet[RATE + s] - knot
            beyond = beyond if beyond > 0.0 else 0.0
            sheet[STEAM + s] += beyond * (steam + hinges[s])
            sheet[POWER + s] += beyond * (power + hinges[ROW + s])


@step
def run_hour(day: Day, t: int, base: Floats, sheet: Floats, n: int) -> None:
    """Fills the outcome rows for the first n configurations, whose sums are `base` plus the sheet's."""
    _chill(day, t, base, sheet, n)
    hour, rules = day.hours[t], day.rules
    hot_need, other_steam, hard_limit = hour[d.HOT_NEED], hour[d.STEAM_NEED], hour[d.HARD_LIMIT] + SLACK
    power_price, gas_price = hour[d.POWER_PRICE], hour[d.GAS_PRICE]
    first_limit, first_penalty = hour[d.FIRST_LIMIT] + SLACK, hour[d.FIRST_PENALTY]
    second_limit, second_penalty = hour[d.SECOND_LIMIT] + SLACK, hour[d.SECOND_PENALTY]
    first_ramp = rules[d.RAMP] * first_penalty / max(1.0, first_limit)
    second_ramp = rules[d.RAMP] * second_penalty / max(1.0, second_limit)
    floor, ceiling, spare_steam = rules[d.BOILER_FLOOR], rules[d.CEILING], rules[d.SPARE_STEAM]
    gas_mj, power_mj, gas_sign = rules[d.GAS_MJ], rules[d.POWER_MJ], rules[d.GAS_SIGN]
    hot_kw, boiler_kw, gas_m3 = base[d.HOT_KW], base[d.BOILER_KW], base[d.GAS_M3]
    for s in range(n):
        hot, boilers = hot_kw + sheet[SUMS + d.HOT_KW * ROW + s], boiler_kw + sheet[SUMS + d.BOILER_KW * ROW + s]
        steam = sheet[STEAM + s] + other_steam + spare_steam * (hot - hot_need if hot > hot_need else 0.0)
        steam = steam if steam > 0.0 else 0.0
        gas, power = _rate(steam, boilers) * (gas_m3 + sheet[SUMS + d.GAS_M3 * ROW + s]), sheet[POWER + s]
        penalty = first_penalty + first_ramp * (power - first_limit) if power > first_limit else 0.0
        penalty += second_penalty + second_ramp * (power - second_limit) if power > second_limit else 0.0
        reserve = _excess((hot_need if hot_need < hot else hot) - ceiling * hot)
        sheet[COST + s] += gas * gas_price + power * power_price + penalty
        sheet[ENERGY + s] += gas * gas_mj + power * power_mj
        sheet[GAS + s] = gas * gas_sign
        sheet[HEAT + s] = _excess(steam - boilers) + _excess(hot_need - hot)
        sheet[OUTSIDE + s] += _outside(steam, boilers, floor, ceiling) + reserve
        sheet[BREACH + s] = 1.0 if power > hard_limit else 0.0


@step
def _change(fault: float, now: float) -> float:
    return fault - now if abs(fault - now) > 0.5 * SLACK else 0.0


@step
def weigh(sheet: Floats, n: int, price: Floats, faults: Floats, out: Floats) -> None:
    """Each configuration's value at a price, with its faults weighed against `faults`, the current plan's."""
    per_cost, per_energy, per_gas = price[PER_COST], price[PER_ENERGY], price[PER_GAS]
    heat, cooling, outside, breach = faults[0], faults[1], faults[2], faults[3]
    for s in range(n):
        worse = HEAT_WEIGHT * _change(sheet[HEAT + s], heat) + COOLING_WEIGHT * _change(sheet[COOLING + s], cooling)
        worse += OUTSIDE_WEIGHT * _change(sheet[OUTSIDE + s], outside) + BREACH_WEIGHT * (sheet[BREACH + s] - breach)
        out[s] = worse + (per_cost * sheet[COST + s] + per_energy * sheet[ENERGY + s] - per_gas * sheet[GAS + s])
