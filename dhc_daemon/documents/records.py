"""The records that the dispatcher stores, so that it can go on after a restart. Plans are in `stored_plan`.

These types are a file format. No field has a default, so a record that lacks one is unreadable and is not read as 0.
To change a type, add an upgrade to its `RecordFormat`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, AwareDatetime, Field

from dhc_daemon.documents.messages import Mode, Setpoints
from dhc_daemon.documents.status import STATUS_KEY, DaemonStatus, Order
from dhc_daemon.documents.versions import RecordFormat


def _check_time(key: str) -> str:
    datetime.fromisoformat(key)
    return key


NOT_EMPTY = Field(min_length=1)
TimeKey = Annotated[str, AfterValidator(_check_time)]


@dataclass(frozen=True)
class Incident:
    """Something that happened once. Its alarm stands for a while, so that somebody sees it."""

    at: AwareDatetime
    message: str


@dataclass(frozen=True)
class UnreadableRecord:
    """The copy of a record that could not be read."""

    found_at: AwareDatetime
    key: str
    text: str


@dataclass(frozen=True)
class ReplanTrigger:
    """The latest event that calls for new plans although their inputs may look the same."""

    serial: int
    cause: str


STATUS = RecordFormat(STATUS_KEY, DaemonStatus)
CLOCK_JUMP = RecordFormat("clock", Incident)
UNREADABLE = RecordFormat("unreadable", UnreadableRecord)
REPLAN_TRIGGER = RecordFormat("prompt", ReplanTrigger)


class ForecastValue(NamedTuple):
    """One column's value for one step."""

    value: float | None
    """None for a price that was left empty, so that the tariff applies."""
    issued_at: AwareDatetime


@dataclass(frozen=True)
class ForecastReceipt:
    """A forecast that was taken. It is known again if the broker delivers it a second time."""

    at: AwareDatetime
    end: AwareDatetime
    retained: bool


@dataclass(frozen=True)
class ForecastRefusal(Incident):
    """A forecast that was refused as implausible, and the columns at fault."""

    columns: tuple[str, ...]


@dataclass(frozen=True)
class OwnForecast:
    """The daemon's latest forecast of one column. If none could be made, it is the one before, or empty."""

    made_at: AwareDatetime
    tried_at: AwareDatetime
    start: AwareDatetime
    step: timedelta
    kw: tuple[float, ...]
    margin_kw: tuple[float, ...]
    """From the forecast up to its upper bound."""
    shut_down: bool
    refusal: str | None
    """Why the last try gave no forecast."""


OWN_FORECASTS = RecordFormat("forecast/own", OwnForecast)
"""Keyed by column."""
FORECAST_DAYS = RecordFormat("forecast/day", dict[TimeKey, dict[str, ForecastValue]], check=NOT_EMPTY)
"""Keyed by UTC date. Each holds values by step and by column."""
FORECAST_STEP_MINUTES = RecordFormat("forecast/step", int, check=Field(ge=1, le=60))
"""The step of `FORECAST_DAYS`. Without this record it is an hour."""
FORECAST_COLUMNS = RecordFormat("forecast/columns", tuple[str, ...])
FORECAST_RECEIPTS = RecordFormat("forecast/payload", ForecastReceipt)
FORECAST_RECEIVED_AT = RecordFormat("forecast/received", AwareDatetime)
FORECAST_REFUSAL = RecordFormat("forecast/refusal", ForecastRefusal)


@dataclass(frozen=True)
class GasMeterReading:
    time: AwareDatetime
    total_m3: float
    most_m3_per_h: float


@dataclass(frozen=True)
class GasMeterMark(GasMeterReading):
    """A reading that is believed, and how it joins the one before."""

    joint: Literal["rise", "from_zero", "gap"]


@dataclass(frozen=True)
class GasCorrection:
    """The operator's figure for the gas burnt from the start of `first` to the start of `before`."""

    first: date
    before: date
    m3: float


@dataclass(frozen=True)
class PlannedBurn:
    """The gas that a step's setpoints burn, from when they were first published to the step's end."""

    start: AwareDatetime
    end: AwareDatetime
    m3_per_h: float


GAS_READINGS = RecordFormat("gas/reading", GasMeterReading)
GAS_MARKS = RecordFormat("gas/mark", GasMeterMark)
GAS_DOUBT = RecordFormat("gas/doubt", Incident)
GAS_MONTH_CORRECTIONS = RecordFormat("gas/month", GasCorrection)
GAS_YEAR_CORRECTION = RecordFormat("gas/year", GasCorrection)
PLANNED_BURNS = RecordFormat("gas/setpoints", tuple[PlannedBurn, ...], check=NOT_EMPTY)
"""Keyed by the UTC date on which they end."""


@dataclass(frozen=True)
class UnitReport:
    """What the plant last reported for a unit type or a machine."""

    count: int | None
    time: AwareDatetime
    """By the sender's clock."""
    heard_at: AwareDatetime
    since: AwareDatetime
    """When this count was first heard."""


@dataclass(frozen=True)
class UnitCommand:
    """What a unit type or a machine was last told."""

    count: int
    at: AwareDatetime
    mode: Mode
    before: int | None
    """The count that the unit is coming from."""


@dataclass(frozen=True)
class StepRun:
    """What ran at a step's end, and what was commanded. Counts are by name, so they outlive a change of plant."""

    ran: Mapping[str, int]
    commanded: Mapping[str, int] | None


class Switch(NamedTuple):
    """From this time on, this many units ran."""

    at: AwareDatetime
    running: int


@dataclass(frozen=True)
class CommandChange:
    """A command that differs from the one before it."""

    at: AwareDatetime
    running: int
    is_start: bool


@dataclass(frozen=True)
class RecentCommands:
    """The latest changes of command, by unit type and machine, that were made in the same circumstances."""

    circumstances: str
    changes: Mapping[str, CommandChange]


@dataclass(frozen=True)
class MachineState:
    """A named machine's command, its state and its running hours."""

    on: bool
    running: bool
    running_h: float
    counted_at: AwareDatetime | None


@dataclass(frozen=True)
class FleetState:
    machines: Mapping[str, MachineState]


OUTAGES = RecordFormat("outage", tuple[Order, ...], check=NOT_EMPTY)
MUST_RUNS = RecordFormat("must_run", tuple[Order, ...], check=NOT_EMPTY)
TRIPS = RecordFormat("trip", Order)
UNIT_REPORTS = RecordFormat("units/report", UnitReport)
UNIT_COMMANDS = RecordFormat("units/command", UnitCommand)
UNITS_RECEIVED_AT = RecordFormat("units/received", AwareDatetime)
SWITCHES = RecordFormat("units/switches", tuple[Switch, ...], check=NOT_EMPTY)
RECENT_COMMANDS = RecordFormat("units/changes", RecentCommands)
STEP_RUNS = RecordFormat("ran", StepRun)
FLEET = RecordFormat("fleet", FleetState)
SETPOINTS = RecordFormat("setpoints", Setpoints)


@dataclass(frozen=True)
class LatestReading:
    """A meter's latest reading, good or bad."""

    time: datetime
    value: float
    same_since: datetime
    """When the meter first showed this value."""
    heard_at: datetime
    fault: str | None


@dataclass(frozen=True)
class MeasuredValue:
    value: float


@dataclass(frozen=True)
class MeasuredDay:
    """One column's mean in each step of a day on the plant's clock. None where it was not measured."""

    start: datetime
    step: timedelta
    means: tuple[float | None, ...]


@dataclass(frozen=True)
class KnownLevel:
    """What a tank held at a time, by a reading or by an estimate."""

    time: datetime
    kwh: float
    measured_at: datetime | None
    """The time of the last good reading."""


@dataclass(frozen=True)
class PlannedFlows:
    """The flows that setpoints asked for, by tank, while they held."""

    start: datetime
    end: datetime
    kw: Mapping[str, float]


@dataclass(frozen=True)
class PeakCorrection:
    """The operator's figure for the month's peak in the steps before a time."""

    before: datetime
    peak_kw: float


MEASURED_VALUES = RecordFormat("measured/value", MeasuredValue)
"""The good readings of the latest steps, keyed by column and time."""
MEASURED_DAYS = RecordFormat("measured/day", MeasuredDay)
"""Keyed by column and date."""
LOAD_METERS = RecordFormat("measured/load", LatestReading)
TANK_METERS = RecordFormat("measured/tank", LatestReading)
POWER_METER = RecordFormat("measured/power", LatestReading)
KNOWN_LEVELS = RecordFormat("measured/level", KnownLevel)
TANK_FLOWS = RecordFormat("measured/flows", tuple[PlannedFlows, ...])
PEAK_CORRECTIONS = RecordFormat("peak", PeakCorrection)


class LoadCorrection(NamedTuple):
    """What a load meter showed, where that is not the forecast."""

    step: AwareDatetime
    kw: float
    """The load in that step. Its difference from the forecast carries on into later steps."""
    held_kw: float
    """A higher load that is left over from the step before. That step alone must carry it. 0 if there is none."""


@dataclass(frozen=True)
class LoadCorrections:
    change: ReplanTrigger
    columns: Mapping[str, LoadCorrection]


LOAD_CORRECTIONS = RecordFormat("measured/correction", LoadCorrections)
