"""The edge node's metrics. Hosts bind their tags to these names."""

from collections.abc import Iterator

from dhc_daemon.adapters.mqtt.setpoint_tags import StartsFirst, commanded, setpoint_tags
from dhc_daemon.adapters.scada.sparkplug.payload import DataType, Metric
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import Heartbeat, Setpoints

LEVELS = ("Reference/Cost", "Reference/Energy")
_DATA_TYPES = {bool: DataType.BOOLEAN, int: DataType.INT32, float: DataType.DOUBLE}


def metrics_of(view: View, heartbeat: Heartbeat, starts_first: StartsFirst) -> list[Metric]:
    """List every metric, in the order to send them.

    Hosts apply metrics one by one. So `Dispatching` rises after the setpoints and falls before them.
    """
    setpoints = commanded(view, heartbeat)
    tags = setpoint_tags(view.plant, setpoints)
    tags = [*starts_first.order(tags), *(tag for tag in tags if tag.value is None)]
    dispatching = Metric("Dispatching", DataType.BOOLEAN, setpoints is not None)
    commands = [*(Metric(tag.metric, _DATA_TYPES[type(tag.most)], tag.value) for tag in tags), *_plan(setpoints)]
    return [
        *([*commands, dispatching] if setpoints else [dispatching, *commands]),
        Metric("Heartbeat", DataType.INT64, heartbeat.counter),
        Metric("Mode", DataType.STRING, view.mode),
        *(Metric(name, DataType.DOUBLE, float(level)) for name, level in zip(LEVELS, view.reference, strict=True)),
        *_tally(view),
        *_measured(view),
        *_alarms(view),
    ]


def _plan(setpoints: Setpoints | None) -> Iterator[Metric]:
    for name, datatype, key in (
        ("Id", DataType.STRING, "plan_id"),
        ("Status", DataType.STRING, "status"),
        ("Valid Until", DataType.DATETIME, "valid_until"),
        ("Cooling Load Rate", DataType.DOUBLE, "cooling_load_rate"),
        ("Boiler Load Rate", DataType.DOUBLE, "boiler_load_rate"),
    ):
        yield Metric(f"Plan/{name}", datatype, getattr(setpoints, key) if setpoints else None)


def _tally(view: View) -> Iterator[Metric]:
    yield Metric("Gas/Month", DataType.STRING, view.gas.month)
    yield Metric("Gas/Used", DataType.DOUBLE, view.gas.used_m3)
    yield Metric("Gas/Used Before Today", DataType.DOUBLE, view.gas.used_before_today_m3)
    yield Metric("Gas/Used This Year", DataType.DOUBLE, view.gas.used_this_year_m3)
    yield Metric("Gas/Estimated", DataType.DOUBLE, view.gas.estimated_m3)
    yield Metric("Gas/Daily Threshold", DataType.DOUBLE, view.gas.daily_threshold_m3)
    yield Metric("Gas/Daily Penalty", DataType.DOUBLE, view.gas.daily_penalty)


def _measured(view: View) -> Iterator[Metric]:
    for name, tank in view.measured.tanks.items():
        yield Metric(f"Levels/{name}", DataType.DOUBLE, round(tank.level, 3))
    for name, peak in view.measured.peaks.items():
        yield Metric(f"Peaks/{name}", DataType.DOUBLE, peak.peak_kw)


def _alarms(view: View) -> Iterator[Metric]:
    active = {alarm.code for alarm in view.alarms}
    yield Metric("Alarms/Count", DataType.INT32, len(view.alarms))
    yield Metric("Alarms/Messages", DataType.STRING, "\n".join(alarm.message for alarm in view.alarms))
    for code in AlarmCode:
        yield Metric(f"Alarms/{code}", DataType.BOOLEAN, code in active)
