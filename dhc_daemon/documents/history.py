"""The stored form of the history's lines.

A message and its reply are stored as they were sent, and a plant as its file. Those formats never lose a key.
"""

from pydantic import AwareDatetime

from dhc_daemon.documents.base import Document
from dhc_daemon.documents.messages import GasReport, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.problem import StoredLoad, StoredProblem
from dhc_daemon.documents.versions import RecordFormat


class StepForecast(StoredLoad):
    """The loads that a step was planned for. The first five are required, so that a lost one is not read as 0."""

    cooling_kw: float
    hot_water_kw: float
    steam_kw: float
    storage_kw: float
    waste_steam_kw: float
    issued_at: AwareDatetime | None
    """Of the oldest forecast that they came from."""
    fallback: bool


class PublishedSetpoints(Document):
    """Setpoints, and the facts that they were based on."""

    setpoints: Setpoints
    cause: str
    """Why their plan was made."""
    forecast: StepForecast
    gas: GasReport
    reference: tuple[float, float]
    out: dict[str, int]
    """Out of service or tripped, by unit type or machine."""
    must_run: dict[str, int]


SETPOINTS = RecordFormat("setpoints", PublishedSetpoints)
PLAN = RecordFormat("plan", Plan)
PROBLEM = RecordFormat("problem", StoredProblem)
