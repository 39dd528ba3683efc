"""A plan, as it is printed, stored and published."""

import datetime as dt
from typing import Literal

from pydantic import AwareDatetime, Field

from dhc_daemon.documents.base import Document
from dhc_daemon.model.goals import Objective

Status = Literal["ok", "degraded"]


class PlanWarning(Document):
    code: str
    time: AwareDatetime | None = None
    message: str
    medium: str | None = None
    kw: float | None = None


class TankStep(Document):
    flow_kw: float
    """Positive when the tank discharges."""
    level_kwh: float
    """At the step's end."""


class PlanHour(Document):
    """One step of a plan, whatever its length. Amounts and money are for the whole step."""

    time: AwareDatetime
    units: dict[str, int]
    cooling_load_rate: float
    boiler_load_rate: float
    gas_m3: float
    electricity_kwh: float
    primary_energy_mj: float
    need_kw: dict[str, float]
    """By medium: steam (what the boilers must make), hot_water and cooling."""
    capacity_kw: dict[str, float]
    """Running capacity, by medium."""
    unserved_kw: float
    electricity_price: float
    power_limits_kw: dict[str, float]
    """By power contract, for those whose window holds the hour."""
    gas_cost: float
    electricity_cost: float
    supply_cost: float
    switch_cost: float
    penalties: dict[str, float]
    """By power contract, for those whose limit is exceeded."""
    fallback: bool = False
    """The step had no forecast, and rests on dhc's own or on an earlier day's loads."""
    outlook: str | None = None
    """What stands in for its price, or for its forecast if it lies past tomorrow. It does not degrade the plan."""
    output_kw: dict[str, float] = Field(default_factory=dict)
    """By unit type: what its running units make together. Empty in a plan that format 0001 stored."""
    tanks: dict[str, TankStep] = Field(default_factory=dict)
    load_kw: dict[str, float] = Field(default_factory=dict)
    """By medium: the load that was planned for."""
    marginal_cost: dict[str, float | None] = Field(default_factory=dict)
    """By medium: what one more kWh would cost, with the same units running. Null where they could not make it."""
    fuels: dict[str, float] = Field(default_factory=dict)
    """The kWh burnt, by fuel other than gas."""
    import_kw: float = Field(default_factory=lambda fields: fields.get("electricity_kwh"))
    export_kwh: float = 0.0
    fuel_cost: float = 0.0
    """Of the fuels other than gas."""
    om_cost: float = 0.0
    demand_charge: float = 0.0
    """What the step adds to the month's demand charges."""
    export_revenue: float = 0.0


class Totals(Document):
    cost: float
    """J1: the costs, penalties and demand charge below, less the export revenue."""
    primary_energy_mj: float
    """J2."""
    gas_m3: float
    electricity_kwh: float
    peak_power_kw: float
    gas_cost: float
    electricity_cost: float
    supply_cost: float
    switch_cost: float
    min_gas_penalty: float
    max_power_penalty: float
    peak_cut_penalty: float
    peak_kw: float = Field(default_factory=lambda fields: fields.get("peak_power_kw"))
    """The highest import in a step. `peak_power_kw` is the same."""
    demand_charge: float = 0.0
    export_kwh: float = 0.0
    export_revenue: float = 0.0
    fuels: dict[str, float] = Field(default_factory=dict)
    """The kWh burnt, by fuel other than gas."""
    fuel_cost: float = 0.0
    om_cost: float = 0.0


class GasDay(Document):
    """One day's gas target, as it follows if every earlier day burns just its threshold."""

    date: dt.date
    threshold_m3: float
    penalty: float
    """Charged if the day burns less."""
    gas_m3: float


class MinGasTerms(Document):
    """For the plan's first day."""

    used_m3: float
    """Burnt in the month before this day."""
    daily_threshold_m3: float
    daily_penalty: float
    day_m3: float
    """What counts towards the threshold: the plan's gas, with that of the day's past hours as it was burnt."""
    discount: float = 0.0
    """Money per m³ by which the `year` policy valued gas lower."""
    days: tuple[GasDay, ...] = ()
    """Each day's target, in a plan of several days."""


class Satisfaction(Document):
    """Pairs are (cost, primary energy), and goals are (best, worst). They are for the steps not yet past."""

    reference: tuple[float, float]
    membership: tuple[float, float]
    goal_cost: tuple[float, float]
    goal_energy: tuple[float, float]


class SolverReport(Document):
    name: str
    seed: int = 0
    search_seconds: float = 0.0
    bound_seconds: float = 0.0
    minimised: Objective | None = None
    """The plan's objective. Where a goal's two ends are equal there is nothing to trade, and it is cost or energy."""
    value: float | None = None
    """Of what was minimised, over the steps that were not yet past."""
    lower_bound: float | None = None
    """Proven: no plan has a lower value."""
    gap: float | None = None
    """Proven: no plan is better by more than this share of the cost or energy; for a compromise, of both at once."""


class Plan(Document):
    schema_version: Literal[1] = Field(default=1, alias="schema")
    id: str
    plant: str
    date: dt.date
    currency: str
    objective: Objective
    status: Status
    """Degraded: load is unserved, or some hours rest on a fallback."""
    warnings: tuple[PlanWarning, ...]
    running_before: dict[str, int] | None
    hours: tuple[PlanHour, ...]
    totals: Totals
    min_gas: MinGasTerms
    satisfaction: Satisfaction | None
    solver: SolverReport
    step_minutes: int = 60
    days: int = 1
    """How many days it spans, from `date`."""
    peaks_before_kw: dict[str, float] = Field(default_factory=dict)
    """By demand charge: the month's highest import before the plan."""
