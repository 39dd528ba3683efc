"""Everything that the daemon is told, and everything that it says. Every dialect makes and reads these."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, ConfigDict, Field, InstanceOf, model_validator

from dhc_daemon.documents.base import Document
from dhc_daemon.documents.plan import Status, TankStep
from dhc_daemon.model.base.fields import Amount, Name, Number, Share, Table
from dhc_daemon.model.loads import LOAD_COLUMNS, OUTDOOR, SITE_POWER
from dhc_daemon.model.parts.series import TimeSeries

Mode = Literal["auto", "advisory"]
RequestId = Annotated[str, Field(max_length=200)] | Annotated[int, Field(strict=True, ge=-(2**63), lt=2**63)]

LONGEST_FORECAST_H = 24 * 800
MOST_UNITS_REPORTED = 10_000


def _in_utc(time: dt.datetime) -> dt.datetime:
    if not 1900 < time.year < 9000:
        raise ValueError(f"the year {time.year} is out of range; check the sender's clock")
    return time.astimezone(dt.UTC)


def _state_as_count(state: Any) -> Any:
    return int(state) if isinstance(state, bool) or (isinstance(state, float) and state.is_integer()) else state


Instant = Annotated[AwareDatetime, AfterValidator(_in_utc)]
Count = Annotated[int, Field(strict=True, ge=0, le=1000), BeforeValidator(_state_as_count)]


class Message(Table):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    topic: ClassVar[str]
    """Under the prefix. It also names the message's kind in the history and the metrics."""
    id: RequestId | None = None
    """Repeated in the response."""

    def summary(self) -> dict[str, Any]:
        """Return what the history keeps of the message."""
        return self.model_dump(mode="json", exclude_none=True)


class Forecast(Message):
    topic = "forecast"

    loads: InstanceOf[TimeSeries]
    upper: InstanceOf[TimeSeries] | None = None
    issued_at: Instant | None = None
    """When the forecast was made. Of two values for one step, the later one wins. Default: the time of receipt."""
    confirmed: bool = False
    """Overrides the checks for plausibility and for gaps."""
    absent: tuple[int, ...] = ()
    """Places in the arrays, from 0, where a null price leaves the stored price as it is. Elsewhere it erases it."""
    retained: bool = False
    """The broker delivered it from its store, so it may have been received before."""

    @property
    def digest(self) -> str:
        """A short hash that is equal for equal payloads."""
        digest = hashlib.sha256(f"{self.loads.start.timestamp()} {self.issued_at}{self.absent or ''}".encode())
        for name, values in sorted(self.loads.columns.items()):
            digest.update(name.encode() + values.tobytes())
        for name, values in sorted(self.upper.columns.items()) if self.upper else ():
            digest.update(f"upper {name}".encode() + values.tobytes())
        return digest.hexdigest()[:20]

    def summary(self) -> dict[str, Any]:
        span = {"start": self.loads.start.isoformat(), "hours": len(self.loads), "columns": list(self.loads.columns)}
        return span | self.model_dump(mode="json", exclude={"loads", "upper", "absent"}, exclude_defaults=True)


class History(Message):
    """Past values, for dhc's own forecast. They replace what is held for their steps. Later steps are ignored."""

    topic = "request/history"

    start: Instant
    """The start of the first step."""
    step_minutes: int = 60
    """It must be the plant's step."""
    columns: Annotated[
        dict[str, Annotated[tuple[Number | None, ...], Field(min_length=1, max_length=4 * LONGEST_FORECAST_H)]],
        Field(min_length=1),
    ]
    """One value for each step, or null: for cooling_kw, hot_water_kw, steam_kw, site_power_kw, outdoor_c and prices."""
    more: bool = False
    """A later part follows, so the new forecast waits for that."""

    def summary(self) -> dict[str, Any]:
        steps = {"steps": max(map(len, self.columns.values())), "columns": [name[:100] for name in self.columns][:100]}
        return self.model_dump(mode="json", exclude={"columns"}, exclude_none=True) | steps


class GasReading(Message):
    topic = "meter/gas"

    time: Instant
    """When it was measured."""
    total_m3: Amount
    """The meter's running total."""


class UnitsReading(Message):
    topic = "meter/units"

    time: Instant
    """When it was measured."""
    units: Annotated[dict[Name, Count | None], Field(min_length=1, max_length=MOST_UNITS_REPORTED)]
    """How many of a unit type run, or 1 or 0 for a machine; null if unknown. A name left out keeps its last report."""


class LoadReading(Message):
    """What the network draws. A column that is left out or null keeps its last reading."""

    topic = "meter/load"
    columns: ClassVar[tuple[str, ...]] = (*LOAD_COLUMNS, SITE_POWER, OUTDOOR)

    time: Instant
    """When it was measured."""
    cooling_kw: Amount | None = None
    """Measured on the network's side of every tank."""
    hot_water_kw: Amount | None = None
    """Measured on the network's side of every tank."""
    steam_kw: Amount | None = None
    """The steam that leaves the plant."""
    storage_kw: Number | None = None
    """Cooling from a tank that dhc does not plan; negative while it charges."""
    waste_steam_kw: Amount | None = None
    """Steam that comes from elsewhere."""
    site_power_kw: Amount | None = None
    """Other power behind the same meter."""
    outdoor_c: Annotated[Number, Field(ge=-90, le=70)] | None = None
    """The outdoor temperature."""

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        if not self.values():
            raise ValueError(f"the reading has no value; give any of {', '.join(self.columns)}")
        return self

    def values(self) -> dict[str, float]:
        return {name: value for name in self.columns if (value := getattr(self, name)) is not None}


class TanksReading(Message):
    """A tank that is left out or null keeps its last reading."""

    topic = "meter/tanks"

    time: Instant
    """When it was measured."""
    level_kwh: Annotated[dict[Name, Number | None], Field(max_length=MOST_UNITS_REPORTED)] = Field(default_factory=dict)
    """What each tank holds."""
    level: Annotated[dict[Name, Number | None], Field(max_length=MOST_UNITS_REPORTED)] = Field(default_factory=dict)
    """The same as a share of its capacity: 0.38, not 38."""

    @model_validator(mode="after")
    def _gives_each_level_once(self) -> Self:
        if not self.level_kwh and not self.level:
            raise ValueError('the reading has no level; give level_kwh or level, such as "level": {"cold": 0.38}')
        if both := sorted(self.level_kwh.keys() & self.level.keys()):
            raise ValueError(f"{both[0]!r} is in both level_kwh and level; give it in one")
        return self


class PowerReading(Message):
    topic = "meter/power"

    time: Instant
    """When it was measured."""
    import_kw: Number
    """At the meter that the demand charge is billed by. Negative while the site exports."""


Measurement = LoadReading | TanksReading | PowerReading


class PeakRequest(Message):
    topic = "request/peak"

    peak_kw: Amount
    """The month's highest mean import in a step so far."""
    charge: Name | None = None
    """The demand charge's name. Required where there are several."""


class ReferenceRequest(Message):
    topic = "request/reference"

    reference: tuple[Share, Share]
    """The reference levels for cost and for primary energy."""


class GasRequest(Message):
    topic = "request/gas"

    used_before_today_m3: Amount | None = None
    """Burnt in this month before today."""
    used_this_year_m3: Amount | None = None
    """Burnt in this contract year before today."""

    @model_validator(mode="after")
    def _corrects_something(self) -> Self:
        month, year = self.used_before_today_m3, self.used_this_year_m3
        if month is None and year is None:
            raise ValueError("there is nothing to correct; give used_before_today_m3, used_this_year_m3 or both")
        if month is not None and year is not None and year < month:
            raise ValueError("used_this_year_m3 is less than used_before_today_m3, which is part of it; check both")
        return self


class OrderRequest(Message):
    unit: Name
    """A unit type, or one machine. An outage may also name a tank."""
    count: Count = 1
    """How many units. 0 clears the unit's earlier requests: all of them, or the part between `from` and `until`."""
    start: Instant | None = Field(default=None, alias="from")
    """Default: now."""
    until: Instant | None = None
    """Default: until it is cleared."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.start and self.until and self.until <= self.start:
            raise ValueError("until is not after from; swap them")
        return self


class OutageRequest(OrderRequest):
    """That many units are out of service."""

    topic = "request/outage"


class MustRunRequest(OrderRequest):
    """At least that many units run."""

    topic = "request/must_run"


class ReplanRequest(Message):
    topic = "request/replan"


INBOUND: Mapping[str, type[Message]] = {
    kind.topic: kind
    for kind in (
        Forecast,
        GasReading,
        UnitsReading,
        LoadReading,
        TanksReading,
        PowerReading,
        ReferenceRequest,
        GasRequest,
        PeakRequest,
        OutageRequest,
        MustRunRequest,
        ReplanRequest,
        History,
    )
}


class Reply(Document):
    status: Literal["ok", "error"] = "ok"
    """ "ok" means applied and stored."""
    error: str | None = None
    id: RequestId | None = None
    in_memory_only: bool = False
    """With an error: the message is in force, but the database has not taken it yet."""
    warnings: tuple[str, ...] = ()
    """Such as a gap in a forecast that was interpolated, or a bad reading that is not used."""

    def as_json(self) -> dict[str, Any]:
        return {"status": self.status} | self.model_dump(mode="json", exclude_defaults=True)


class Setpoints(Document):
    schema_version: Literal[1] = Field(default=1, alias="schema")
    plan_id: str
    status: Status
    """Degraded: this step has unserved load, or rests on a fallback."""
    mode: Mode
    valid_from: AwareDatetime
    """The start of the step, also when a re-plan changed the setpoints within it."""
    valid_until: AwareDatetime
    """The end of the step."""
    units: dict[str, int]
    """By unit type: how many are to run."""
    cooling_load_rate: float
    boiler_load_rate: float
    machines: dict[str, bool] = Field(default_factory=dict)
    """On or off, for the machines that the plant file names."""
    output_kw: dict[str, float] = Field(default_factory=dict)
    """By unit type: what its running units make together."""
    tanks: dict[str, TankStep] = Field(default_factory=dict)
    follows: dict[str, str | None] = Field(default_factory=dict)
    """By medium: the tank or type that takes up the difference between plan and load. Null where units share it."""


class Heartbeat(Document):
    time: AwareDatetime
    """The daemon's time."""
    counter: int
    """It rises with each heartbeat, and restarts with the daemon."""
    dispatching: bool
    """The mode is auto, this step has setpoints, and the broker has taken them."""


class GasReport(Document):
    month: str
    """Such as 2016-07."""
    used_before_today_m3: float
    used_m3: float
    """In the month so far."""
    estimated_m3: float
    """The part of `used_m3` that is estimated, for lack of a reading or a correction."""
    daily_threshold_m3: float
    """The gas to burn today: the paper's B1,m(d)."""
    daily_penalty: float
    """What a plan is charged for burning less: the paper's M1,m(d)."""
    month_target_m3: float
    """The month's share of the contract."""
    year_start: dt.date
    """The first day of the contract year."""
    used_this_year_m3: float
    """In the contract year so far."""
    estimated_this_year_m3: float
    year_target_m3: float
    projected_year_m3: float | None = None
    """Where the contract year is heading. Null with no gas contract, and until today has a plan."""
    discount: float = 0.0
    """Money per m³ by which the `year` policy values gas lower today."""
