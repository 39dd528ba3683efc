"""A plan, as it is printed, stored and published."""

import datetime as dt
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from dhc_daemon.model.goals import Objective

Status = Literal["ok", "degraded"]


class Document(BaseModel):
    """Something that dhc writes. Reading one ignores unknown keys, which a later version may have added."""

    model_config = ConfigDict(
        frozen=True, populate_by_name=True, serialize_by_alias=True, use_attribute_docstrings=True
    )

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class PlanWarning(Document):
    code: str
    time: AwareDatetime | None = None
    message: str
    medium: str | None = None
    kw: float | None = None


class PlanHour(Document):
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
    """The hour had no forecast, and rests on an earlier day's loads."""


class Totals(Document):
    cost: float
    """J1: the sum of the seven parts below."""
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


class MinGasTerms(Document):
    used_m3: float
    """Burnt in the month before this day."""
    daily_threshold_m3: float
    daily_penalty: float
    day_m3: float
    """What counts towards the threshold: the plan's gas, with that of the day's past hours as it was burnt."""
    discount: float = 0.0
    """Money per m³ by which the `year` policy valued gas lower."""


class Satisfaction(Document):
    """Pairs are (cost, primary energy), and goals are (best, worst). They cover the hours that were still open."""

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
    """Of what was minimised, over the hours that were still open."""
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
