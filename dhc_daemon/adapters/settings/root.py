"""The settings as a whole."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from dhc_daemon.adapters.settings.fields import FilePath, Whole, beside_settings
from dhc_daemon.adapters.settings.http import HttpSettings
from dhc_daemon.adapters.settings.mqtt import MqttSettings
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.dispatch.forecasting.settings import ForecastingSettings
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.model.base.fields import Table


class Settings(Table):
    plant: FilePath
    """The plant file."""
    database: str = Field(default="sqlite:///dhc.db", validate_default=True, repr=False)
    """`sqlite:///FILE`, or `postgresql+psycopg://USER@HOST/NAME` with the `postgres` extra. Give a password in
    DHC_DATABASE, PGPASSWORD or the file that PGPASSFILE names."""
    single_daemon: bool = False
    """On PostgreSQL: this plant has no standby, so dispatch goes on from memory while the server is down."""
    retention_days: Annotated[Whole, Field(ge=0, le=36_500)] = 730
    """How long the history is kept. 0 keeps it for ever. The tally, the levels and the other state do not expire."""
    mqtt: MqttSettings = MqttSettings()
    """The connection to the broker."""
    http: HttpSettings = HttpSettings()
    """The page, the metrics and the health check."""
    planning: Rules = Rules()
    """What the daemon aims for, and which inputs it trusts."""
    forecasting: ForecastingSettings = ForecastingSettings()
    """Whether dhc forecasts the loads itself."""
    loads: LoadFormat = LoadFormat()
    """How to read forecasts that come as tables. Each key is also a flag of the commands."""
    scada: ScadaSettings = ScadaSettings()
    """Topics and formats of the plant's own gateway."""

    @field_validator("database")
    @classmethod
    def _file_beside_settings(cls, url: str, info: ValidationInfo) -> str:
        """Whether the URL is usable is for the store to say."""
        scheme, _, file = url.partition(":///")
        if not scheme.startswith("sqlite") or file in ("", ":memory:"):
            return url
        path = str(beside_settings(Path(file), info))
        if "?" in path:
            raise ValueError("the database's path may not hold a question mark; move it, or leave the options out")
        return f"{scheme}:///{path}"
