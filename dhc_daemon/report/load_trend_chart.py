"""The measured loads against their forecast, from a day ago to a day ahead."""

import math

from dhc_daemon.dispatch.state.measurements.meters import LoadTrend
from dhc_daemon.model.loads import DEMANDS, capacities_kw
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.charts import Chart, as_text, axis, colour, hover, layout, line


def load_trend_charts(trend: LoadTrend, plant: Plant, now_kw: dict[str, float]) -> dict[Medium, Chart]:
    """A chart for each medium whose load is measured. `now_kw` has the latest readings, by column."""
    measured = {name for name, values in trend.measured.columns.items() if not all(map(math.isnan, values))}
    return {
        medium: _chart(trend, plant, medium, now_kw.get(column))
        for column, medium in DEMANDS.items()
        if column in measured or column in now_kw
    }


def _chart(trend: LoadTrend, plant: Plant, medium: Medium, now_kw: float | None) -> Chart:
    column, past, steps = f"{medium}_kw", trend.measured, range(len(trend.forecast))
    times = [past.start + t * past.step for t in steps]
    forecast = [getattr(load, column) if load else None for load in trend.forecast]
    measured = [past.values_at(time).get(column) for time in times]
    measured[now := len(times) // 2] = now_kw
    unit, per_kw = formats.power_unit(capacities_kw(plant)[column])

    def scaled(values: list[float | None]) -> list[float | None]:
        return [kw and round(kw * per_kw, 3) for kw in values]

    def tip(t: int) -> list[str]:
        wall, pair = wall_time(times[t], plant.zone), (("Measured", measured[t]), ("Forecast", forecast[t]))
        return [f"{wall:%a %H:%M}", *(f"{name} {formats.power(kw)}" for name, kw in pair if kw is not None)]

    marker = {"size": [8 if t == now else 3 for t in steps], "line": {"width": 0}}
    traces = [
        line("Forecast", list(steps), scaled(forecast), "quiet", "dash"),
        line("Measured", list(steps), scaled(measured), f"{medium}-ink", mode="lines+markers", marker=marker),
        line("", list(steps), [0] * len(steps), "ink", opacity=0, showlegend=False) | hover(list(map(tip, steps))),
    ]
    walls = {t: wall for t in steps if not (wall := wall_time(times[t], plant.zone)).minute and wall.hour % 12 == 0}
    labels = [as_text(f"{wall:%H:%M}" if wall.hour else f"{wall:%a} {wall.day}") for wall in walls.values()]
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    frame = layout(
        axis(range=[-0.5, len(steps) - 0.5], tickvals=list(walls), ticktext=labels, zeroline=False),
        axis(rangemode="tozero", nticks=5),
        shapes=[band | {"x0": now - 0.5, "x1": now + 0.5, "fillcolor": colour("now")}],
        hovermode="x",
    )
    name = plant.medium_name(medium).capitalize()
    return Chart(f"{name}, {unit}", f"{name}: the measured load against its forecast.", traces, frame)
