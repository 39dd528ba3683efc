"""The `[forecasting]` settings."""

from typing import Literal

from dhc_daemon.model.base.fields import Table


class ForecastingSettings(Table):
    source: Literal["external", "own", "external_only"] = "external"
    """Which load forecast the plans use. "external": the one that is sent, and dhc's own where that has no value.
    "own": dhc's own, so no loads need be sent. "external_only": dhc makes no forecast of its own."""
