"""A problem as the kernels see it.

An hour's outcome depends on the counts only through a few sums, such as the running cooling capacity. Each unit type
adds its row of `ratings` to them. A part-load curve enters as a + b·P + Σ c·max(0, P − knot), over knots that all
types share, so that types with different curves still add up.
"""

from typing import NamedTuple

from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints

# Columns of Day.ratings. From HINGES on, each knot has one for steam and then one for power.
COOLING_KW, HOT_KW, BOILER_KW, GAS_M3, STEAM_AT_0, STEAM_SLOPE, POWER_AT_0, POWER_SLOPE = range(8)
SUPPLY_COST, SUPPLY_MJ, HINGES = range(8, 11)

# Columns of Day.hours. Limits that do not apply are infinite.
COOLING_NEED, HOT_NEED, STEAM_NEED, POWER_PRICE, GAS_PRICE = range(5)
FIRST_LIMIT, FIRST_PENALTY, SECOND_LIMIT, SECOND_PENALTY, HARD_LIMIT, HOUR_COLUMNS = range(5, 11)

# Rows of Day.min_up_down.
COUNT, MIN_RUN, MIN_REST = range(3)

# Entries of Day.rules.
COOLING_FLOOR, BOILER_FLOOR, CEILING, SPARE_STEAM, GAS_MJ, POWER_MJ = range(6)
GAS_SIGN, GAS_NEEDED, GAS_WORTH, RAMP, RULES = range(6, 11)


class Day(NamedTuple):
    ratings: Floats
    """[type, sum]"""
    knots: Floats
    switch_cost: Floats
    """[type]"""
    hours: Floats
    """[hour, column]"""
    min_units: Ints
    """[hour, type]"""
    max_units: Ints
    """[hour, type]"""
    min_up_down: Ints
    """[row, type]"""
    history: Ints
    """[hour, type] of the hours before; it has no rows if they are unknown."""
    rules: Floats
    """GAS_SIGN × the day's gas must reach GAS_NEEDED. GAS_WORTH is a typical cost of one m³. SPARE_STEAM is the steam
    drawn per kW of hot exchanger that runs beyond the load. A power penalty grows by RAMP times itself for each
    limit's worth of excess; in the true problem that is 0."""
    forms: Floats
    """[2, (per cost, per energy, constant)]: the criterion, scaled so that no two plans differ by more than 1."""
