"""The daemon's own topics, each with the type of its payload."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AwareDatetime, Field, create_model

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.tables.names import FIXED_COLUMNS
from dhc_daemon.documents.alarms import Alarm
from dhc_daemon.documents.messages import INBOUND, Forecast, GasReport, Heartbeat, Reply, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.base.fields import Number


@dataclass(frozen=True)
class Channel:
    topic: str
    """Under the prefix. A level in braces is one of `PARAMETERS`."""
    schema: str
    """The name of its payload's schema."""
    payload: Any
    summary: str
    inbound: bool = False
    retained: bool = False


def _forecast_payload() -> Any:
    """The reader turns `start` and the columns into the message's `loads`, and passes the other keys on."""
    kept = {name: field for name, field in Forecast.model_fields.items() if name not in ("loads", "upper", "retained")}
    column = Annotated[list[Number | None], Field(description="One value for each step; null is a step without one.")]
    fields: dict[str, Any] = {"start": Annotated[AwareDatetime, Field(description="The start of the first step.")]}
    fields["step_minutes"] = (int, Field(default=60, ge=1, le=1440, description="The length of each step."))
    fields |= dict.fromkeys(FIXED_COLUMNS, (column, Field(default_factory=list)))
    bounds: Any = Field(default_factory=dict, description="Upper bounds, by the key of their load and of its length.")
    fields["upper"] = (dict[str, list[Number | None]], bounds)
    fields |= {name: (field.annotation, field) for name, field in kept.items()}
    return create_model(
        "Forecast",
        __doc__="Loads in columns of equal length. A plant also takes <fuel>_price and <unit>_max_kw.",
        **fields,
    )


_INBOUND_SUMMARIES = {
    "forecast": "Loads, as JSON or as a table. Forecasts merge by step and by column.",
    "meter/gas": "The gas meter's running total.",
    "meter/units": "What really runs.",
    "meter/load": "What the network draws.",
    "meter/tanks": "What each tank holds.",
    "meter/power": "The site's import. It gives the month's peak.",
    "request/peak": "Corrects the month's peak.",
    "request/reference": "Stores the reference levels, and re-plans.",
    "request/gas": "Corrects the gas tally.",
    "request/outage": "Takes units or a tank out of service, or puts them back.",
    "request/must_run": "Makes units run.",
    "request/history": "Past loads, temperatures and prices, for dhc's own forecast.",
    "request/replan": "Plans again.",
}
_CLEARED = "An empty payload means that there is none."

PARAMETERS = {
    "prefix": "The setting mqtt.topic_prefix. By default, dhc/ and the plant's name.",
    "name": "The topic that is answered, without request/ in front.",
    "unit": "The name of a unit type or a machine.",
    "tank": "The name of a tank.",
}
CHANNELS = (
    *(
        Channel(
            topic, topic, _forecast_payload() if kind is Forecast else kind, _INBOUND_SUMMARIES[topic], inbound=True
        )
        for topic, kind in INBOUND.items()
    ),
    Channel(
        topics.RESPONSES + "{name}",
        "response",
        Reply,
        "The answer to a forecast, a request, or a reading that has an id or is refused.",
    ),
    Channel(
        topics.STATUS,
        "status",
        topics.Presence,
        "Whether the daemon is connected. Offline is also its last will.",
        retained=True,
    ),
    Channel(topics.HEARTBEAT, "heartbeat", Heartbeat, "Every 10 s. Obey setpoints only while it says dispatching."),
    Channel(topics.PLAN_TODAY, "plan", Plan, f"Today's plan. {_CLEARED}", retained=True),
    Channel(topics.PLAN_TOMORROW, "plan", Plan, f"Tomorrow's plan. {_CLEARED}", retained=True),
    Channel(topics.PLAN_HORIZON, "plan", Plan, f"The whole rolling plan. {_CLEARED}", retained=True),
    Channel(topics.SETPOINTS, "setpoints", Setpoints, f"This step's command, in auto mode. {_CLEARED}", retained=True),
    Channel(
        topics.SETPOINTS + "/{unit}",
        "setpoints/unit",
        Annotated[int, Field(ge=0)],
        f"How many are to run; 1 or 0 for a machine. {_CLEARED}",
        retained=True,
    ),
    Channel(
        topics.SETPOINTS + "/{unit}/output_kw",
        "setpoints/unit/output_kw",
        Annotated[float, Field(ge=0)],
        f"What the type's running units are to make together. {_CLEARED}",
        retained=True,
    ),
    Channel(
        topics.SETPOINTS + "/{tank}/flow_kw",
        "setpoints/tank/flow_kw",
        float,
        f"Positive to discharge, and negative to charge. {_CLEARED}",
        retained=True,
    ),
    Channel(topics.ADVICE, "setpoints", Setpoints, f"This step's advice, in advisory mode. {_CLEARED}", retained=True),
    Channel(topics.GAS, "gas", GasReport, "The gas tally, and today's threshold and penalty.", retained=True),
    Channel(topics.ALARMS, "alarms", list[Alarm], "The active alarms.", retained=True),
)
