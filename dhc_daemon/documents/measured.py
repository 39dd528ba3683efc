"""How the plant stands by its meters."""

from pydantic import AwareDatetime, Field

from dhc_daemon.documents.base import Document


class MeasuredLoad(Document):
    value: float
    """The latest good reading, in the column's unit."""
    time: AwareDatetime
    forecast: float | None = None
    """For the running step, before any correction by the meter."""


class TankLevel(Document):
    level_kwh: float
    """The last good reading, carried forward by the flows that the setpoints asked for."""
    level: float
    """The same, as a share of the capacity."""
    estimated: bool
    """There is no recent good reading."""
    measured_at: AwareDatetime | None = None


class Peak(Document):
    peak_kw: float
    """The month's highest mean import in a step that is over."""
    estimated: bool
    """It comes from the setpoints, and not from a reading or a correction."""
    time: AwareDatetime | None = None
    """The start of that step. Null for a correction."""


class Measured(Document):
    loads: dict[str, MeasuredLoad] = Field(default_factory=dict)
    """By column. One with no recent good reading is left out."""
    tanks: dict[str, TankLevel] = Field(default_factory=dict)
    import_kw: float | None = None
    """The latest power reading, if it is recent."""
    peaks: dict[str, Peak] = Field(default_factory=dict)
    """By demand charge."""
    last_read_at: dict[str, AwareDatetime] = Field(default_factory=dict)
    """When a reading last came, good or bad: for "load", "tanks" and "power"."""
