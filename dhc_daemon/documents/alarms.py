"""The catalogue of alarms. Each code has an entry in docs/runbook.md."""

from enum import StrEnum
from typing import Literal

from pydantic import AwareDatetime

from dhc_daemon.documents.base import Document

Severity = Literal["critical", "warning"]


class AlarmCode(StrEnum):
    NO_SETPOINTS = "no_setpoints"
    UNSERVED_LOAD = "unserved_load"
    UNIT_TRIPPED = "unit_tripped"
    STORE_FAILED = "store_failed"
    SOLVE_FAILED = "solve_failed"
    RECORD_UNREADABLE = "record_unreadable"
    UNITS_MISMATCH = "units_mismatch"
    UNITS_STALE = "units_stale"
    FORECAST_MISSING = "forecast_missing"
    FORECAST_FALLBACK = "forecast_fallback"
    FORECAST_STALE = "forecast_stale"
    TEMPERATURE_MISSING = "temperature_missing"
    FORECAST_IMPLAUSIBLE = "forecast_implausible"
    OWN_FORECAST_REFUSED = "own_forecast_refused"
    LOAD_SHUT_DOWN = "load_shut_down"
    LOAD_READING_BAD = "load_reading_bad"
    LOAD_METER_STALE = "load_meter_stale"
    TANK_READING_BAD = "tank_reading_bad"
    TANK_LEVEL_ESTIMATED = "tank_level_estimated"
    PEAK_ESTIMATED = "peak_estimated"
    GAS_METER_JUMP = "gas_meter_jump"
    GAS_METER_STALE = "gas_meter_stale"
    GAS_CONTRACT_AT_RISK = "gas_contract_at_risk"
    ORDER_ORPHANED = "order_orphaned"
    CLOCK_JUMPED = "clock_jumped"
    PLANT_REFUSED = "plant_refused"
    BROKER_DISCONNECTED = "broker_disconnected"
    PUBLISH_DENIED = "publish_denied"
    SUBSCRIBE_DENIED = "subscribe_denied"
    TAG_SILENT = "tag_silent"
    PRIMARY_HOST_OFFLINE = "primary_host_offline"

    @property
    def severity(self) -> Severity:
        """Critical: load is, or may soon be, unserved, or a restart would lose something."""
        return "critical" if self in _CRITICAL else "warning"


_CRITICAL = {
    AlarmCode.NO_SETPOINTS,
    AlarmCode.UNSERVED_LOAD,
    AlarmCode.UNIT_TRIPPED,
    AlarmCode.STORE_FAILED,
    AlarmCode.BROKER_DISCONNECTED,
    AlarmCode.PUBLISH_DENIED,
}


class Alarm(Document):
    """At most one is active for each code."""

    code: str
    severity: Severity
    since: AwareDatetime
    message: str
