"""A view as gauges, in base units. What is not known has no sample, and is never reported as 0."""

from collections.abc import Iterator, Mapping

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily

from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.loads import DEMANDS
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start

KILO = 1e3
MEGA = 1e6
OBJECTIVES = ("cost", "energy")


def gauge(name: str, meaning: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"dhc_{name}", meaning, value)


def _by(label: str, name: str, meaning: str, values: Mapping[str, float | None], scale: float = 1.0) -> Metric:
    family = GaugeMetricFamily(f"dhc_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value * scale)
    return family


def gauges_of(view: View) -> Iterator[Metric]:
    days = {"today": view.today, "tomorrow": view.tomorrow}
    plans = {name: day.plan for name, day in days.items() if day}
    yield from _health(view)
    yield from _units(view)
    yield from _this_step(view)
    yield from _measured(view)
    yield _forecast_errors(view)
    yield from _tanks(view)
    yield from _horizon(view)
    yield from _plans(plans)
    yield from _satisfaction(view, plans)
    yield from _gas(view)


def _health(view: View) -> Iterator[Metric]:
    about = {"name": view.plant.name, "currency": view.plant.currency, "gas_policy": view.rules.gas_policy}
    yield InfoMetricFamily("dhc_plant", "The plant that this daemon runs.", about)
    yield gauge("advisory", "1 in advisory mode.", view.mode == "advisory")
    yield gauge("dispatching", "1 while the mode is auto and this step has setpoints.", view.dispatching)
    times = {
        "tick": view.now,
        "forecast": view.last_forecast_at,
        "gas_reading": view.last_gas_reading_at,
        "units_reading": view.last_units_reading_at,
        "plan": view.last_plan_at,
        **{f"{meter}_reading": at for meter, at in view.measured.last_read_at.items()},
    }
    for event, at in times.items():
        if at:
            yield gauge(
                f"last_{event}_timestamp_seconds", f"Time of the last {event.replace('_', ' ')}.", at.timestamp()
            )
    active = {alarm.code for alarm in view.alarms}
    alarms = GaugeMetricFamily("dhc_alarm_active", "1 while the alarm is active.", labels=["code", "severity"])
    for code in AlarmCode:
        alarms.add_metric([code.value, code.severity], code in active)
    yield alarms


def _units(view: View) -> Iterator[Metric]:
    installed = {unit.name: unit.count for unit in view.plant.units}
    reported = {unit.name: _reported(unit, view.reported) for unit in view.plant.units}
    wanted = view.setpoints.units if view.setpoints else {}
    yield _by("unit", "installed_units", "Units in the plant file.", installed)
    yield _by("unit", "setpoint_units", "Units to run in this step; advice in advisory mode.", wanted)
    output_kw = view.setpoints.output_kw if view.setpoints else {}
    yield _by("unit", "setpoint_output_watts", "What the type is to make in this step.", output_kw, KILO)
    yield _by("unit", "reported_units", "Units that the plant last reported running.", reported)
    if view.today and view.today.problem.steps:
        available = view.plant.named(view.today.problem.steps[0].max_units)
        yield _by("unit", "available_units", "Units in service and inside their window.", available)


def _reported(unit: Converter, reports: Mapping[str, int]) -> int | None:
    by_machine = [reports[name] for name in unit.machines if name in reports]
    return reports.get(unit.name, sum(by_machine) if by_machine else None)


def _this_step(view: View) -> Iterator[Metric]:
    start = view.plant.grid.step_start(view.now)
    if hour := next((hour for hour in view.today.plan.hours if hour.time == start), None) if view.today else None:
        media = [medium.value for medium in Medium if view.plant.makes(medium) or hour.need_kw.get(medium.value)]
        need, capacity = ({name: kw.get(name) for name in media} for kw in (hour.need_kw, hour.capacity_kw))
        yield _by("medium", "load_watts", "What the units are planned to make in this step.", need, KILO)
        yield _by("medium", "running_capacity_watts", "Capacity planned to run in this step.", capacity, KILO)
        yield gauge("unserved_load_watts", "Load that this step's plan cannot carry.", hour.unserved_kw * KILO)
        yield gauge("power_watts", "This step's planned import of power.", hour.import_kw * KILO)
        yield _by("contract", "power_limit_watts", "Power limits in force.", hour.power_limits_kw, KILO)


def _measured(view: View) -> Iterator[Metric]:
    measured = view.measured
    loads = {DEMANDS[column].value: load for column, load in measured.loads.items() if column in DEMANDS}
    values, forecasts = (
        {medium: getattr(load, key) for medium, load in loads.items()} for key in ("value", "forecast")
    )
    yield _by("medium", "measured_load_watts", "The latest good reading of the load.", values, KILO)
    yield _by("medium", "forecast_load_watts", "The forecast that the reading compares with.", forecasts, KILO)
    import_w = None if measured.import_kw is None else measured.import_kw * KILO
    yield gauge("measured_power_watts", "The latest good reading of the import.", import_w)
    peaks_kw = {name: peak.peak_kw for name, peak in measured.peaks.items()}
    estimated = {name: peak.estimated for name, peak in measured.peaks.items()}
    yield _by("charge", "month_peak_watts", "The month's highest mean import in a step.", peaks_kw, KILO)
    yield _by("charge", "month_peak_estimated", "1 if the peak comes from the setpoints.", estimated)


def _forecast_errors(view: View) -> Metric:
    meaning = "The error of each day's first forecast, over the load of the last 7 days. The source is external or own."
    family = GaugeMetricFamily("dhc_forecast_error_ratio", meaning, labels=["load", "source"])
    for column, errors in view.forecast_errors.items():
        for source, share in errors.items():
            family.add_metric([column.removesuffix("_kw"), source], share)
    return family


def _tanks(view: View) -> Iterator[Metric]:
    tanks, steps = view.plant.tanks, view.setpoints.tanks if view.setpoints else {}
    levels = view.measured.tanks
    planned = {tank.name: steps[tank.name].level_kwh / tank.capacity_kwh for tank in tanks if tank.name in steps}
    for name, meaning, values in (
        ("level_ratio", "The level, as a share of the capacity.", {name: each.level for name, each in levels.items()}),
        ("level_estimated", "1 if it has no recent reading.", {name: each.estimated for name, each in levels.items()}),
        ("planned_level_ratio", "The level planned for this step's end.", planned),
        ("min_level_ratio", "The lowest level that plans keep to.", {tank.name: tank.min_level for tank in tanks}),
    ):
        yield _by("tank", f"tank_{name}", meaning, values)
    flows_kw = {name: step.flow_kw for name, step in steps.items()}
    yield _by("tank", "setpoint_flow_watts", "The tank's flow in this step; positive discharges.", flows_kw, KILO)


def _horizon(view: View) -> Iterator[Metric]:
    if plan := view.horizon:
        ahead = [hour for hour in plan.hours if hour.time + view.plant.grid.step > view.now]
        unserved_j = sum(hour.unserved_kw for hour in ahead) * KILO * view.plant.grid.step.total_seconds()
        end = plan.hours[-1].time + view.plant.grid.step
        yield gauge("horizon_end_timestamp_seconds", "Where the rolling plan ends.", end.timestamp())
        yield gauge("horizon_cost", "The rolling plan's cost, in the plant's currency.", plan.totals.cost)
        yield gauge("horizon_peak_power_watts", "The rolling plan's highest import.", plan.totals.peak_kw * KILO)
        yield gauge("horizon_unserved_joules", "Load that the steps ahead leave unserved.", unserved_j)


def _plans(plans: Mapping[str, Plan]) -> Iterator[Metric]:
    for name, meaning, field, scale in (
        ("cost", "Planned cost, in the plant's currency.", "cost", 1.0),
        ("primary_energy_joules", "Planned primary energy.", "primary_energy_mj", MEGA),
        ("gas_cubic_meters", "Planned gas.", "gas_m3", 1.0),
        ("peak_power_watts", "Planned peak of electric power.", "peak_power_kw", KILO),
    ):
        yield _by("day", f"plan_{name}", meaning, {day: getattr(p.totals, field) for day, p in plans.items()}, scale)
    degraded = {day: plan.status == "degraded" for day, plan in plans.items()}
    searches = {day: plan.solver.search_seconds for day, plan in plans.items()}
    gaps = {day: plan.solver.gap for day, plan in plans.items()}
    yield _by("day", "plan_degraded", "1 if load is unserved or the forecast is a fallback.", degraded)
    yield _by("day", "plan_search_seconds", "How long the plan's search took.", searches)
    yield _by("day", "plan_gap_ratio", "Proven: no plan is better by more than this share.", gaps)


def _satisfaction(view: View, plans: Mapping[str, Plan]) -> Iterator[Metric]:
    levels = dict(zip(OBJECTIVES, view.reference, strict=True))
    yield _by("objective", "reference_level_ratio", "The reference levels in force.", levels)
    reached = GaugeMetricFamily("dhc_plan_membership_ratio", "Memberships reached.", labels=["day", "objective"])
    for day, plan in plans.items():
        if plan.satisfaction:
            for objective, membership in zip(OBJECTIVES, plan.satisfaction.membership, strict=True):
                reached.add_metric([day, objective], membership)
    yield reached


def _gas(view: View) -> Iterator[Metric]:
    gas, pace = view.gas, _pace_m3(view)
    used = {"day": gas.used_m3 - gas.used_before_today_m3, "month": gas.used_m3, "year": gas.used_this_year_m3}
    estimated = {"month": gas.estimated_m3, "year": gas.estimated_this_year_m3}
    target = {"month": gas.month_target_m3, "year": gas.year_target_m3} if pace else {}
    yield _by("period", "gas_used_cubic_meters", "The tally so far; the year is the contract's.", used)
    yield _by("period", "gas_estimated_cubic_meters", "The estimated part of the tally.", estimated)
    yield _by("period", "gas_target_cubic_meters", "What the contract asks of the whole period.", target)
    yield _by("period", "gas_pace_cubic_meters", "The contract's share of gas up to now.", pace)
    yield gauge("gas_daily_threshold_cubic_meters", "Today's threshold B1,m(d).", gas.daily_threshold_m3)
    yield gauge("gas_daily_penalty", "Today's penalty M1,m(d), in the plant's currency.", gas.daily_penalty)
    yield gauge("gas_projected_year_cubic_meters", "Where the contract year is heading.", gas.projected_year_m3)
    yield gauge("gas_discount_per_cubic_meter", "Money by which the year policy values gas lower.", gas.discount)


def _pace_m3(view: View) -> dict[str, float]:
    if (contract := view.plant.contracts.min_gas) is None:
        return {}
    zone = view.plant.zone
    today = day_of(view.now, zone)
    start, end = day_start(today, zone), day_start(today + DAY, zone)
    elapsed = (view.now - start) / (end - start)
    month = contract.on_pace_m3(today) + contract.annual_m3 * contract.day_share(today) * elapsed
    months_before = range(contract.first_month, contract.first_month + (today.month - contract.first_month) % 12)
    share_before = sum(contract.monthly_share[(number - 1) % 12] for number in months_before)
    return {"month": month, "year": contract.annual_m3 * share_before + month}
