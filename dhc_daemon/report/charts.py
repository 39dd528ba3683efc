"""Builds Plotly figures as plain JSON. The browser draws them, with static/charts.js.

Colours are the style sheet's variables. Series differ by shape, dash or pattern too.
"""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dhc_daemon.report import formats

Json = dict[str, Any]

SERIES = (("accent", "solid"), ("good", "dash"), ("caution", "dot"), ("power-ink", "dashdot"))
"""A colour and a dash for each of several lines."""


@dataclass(frozen=True)
class Chart:
    title: str
    summary: str
    """What the chart shows, for those who cannot see it."""
    traces: Sequence[Json]
    layout: Json
    size: str = ""
    """A class of the style sheet, for a chart that needs more room."""

    @property
    def figure(self) -> str:
        return json.dumps({"data": self.traces, "layout": self.layout}, separators=(",", ":"), allow_nan=False)


def plotly_script() -> Path:
    """The script in Plotly's wheel, found without importing the package."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("plotly is not installed; install dhc again with its dependencies")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def as_text(*lines: str) -> str:
    """Escape lines for a label. Plotly reads tags in every label, so all that may hold a user's words passes here."""
    return "<br>".join(html.escape(line, quote=False) for line in lines)


def colour(name: str) -> str:
    return f"var(--{name})"


def line(name: str, x: Sequence[Any], y: Sequence[float | None], ink: str, dash: str = "solid", **more: Any) -> Json:
    stroke = {"color": colour(ink), "width": 1.75, "dash": dash}
    trace = {"type": "scatter", "mode": "lines", "name": as_text(name), "x": x, "y": y, "line": stroke}
    return trace | {"hoverinfo": "skip"} | more


def bars(name: str, x: Sequence[Any], y: Sequence[Any], ink: str, pattern: str = "", **more: Any) -> Json:
    hatching = {"shape": pattern, "size": 6, "solidity": 0.3, "fgcolor": colour("card"), "bgcolor": colour(ink)}
    marker = {"color": colour(ink), "pattern": hatching, "line": {"width": 0}}
    return {"type": "bar", "name": as_text(name), "x": x, "y": y, "marker": marker, "hoverinfo": "skip"} | more


def hover(texts: Sequence[Sequence[str]]) -> Json:
    """Gives a trace some lines of text for each of its points."""
    return {"hoverinfo": "text", "hovertext": [as_text(*lines) for lines in texts]}


def axis(title: str = "", **more: Any) -> Json:
    rules = {"gridcolor": colour("rule"), "zerolinecolor": colour("edge"), "linecolor": colour("edge")}
    titled = {"title": {"text": as_text(title), "standoff": 10}, "automargin": True} if title else {}
    return {"fixedrange": True, "separatethousands": True, **rules, **titled, **more}


def layout(xaxis: Json, yaxis: Json, **more: Any) -> Json:
    return {
        "xaxis": xaxis,
        "yaxis": yaxis,
        "margin": {"l": 48, "r": 0, "t": 26, "b": 22},
        "font": {"family": "system-ui, sans-serif", "size": 11, "color": colour("quiet")},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "traceorder": "normal",
            "x": 1,
            "xanchor": "right",
            "y": 1,
            "yanchor": "bottom",
            "itemclick": False,
            "itemdoubleclick": False,
        },
        "barmode": "stack",
        "dragmode": False,
        "hoverlabel": {"bgcolor": colour("card"), "bordercolor": colour("edge"), "font": {"color": colour("ink")}},
        **more,
    }


def labelled_bars(title: str, amounts: Mapping[str, float], currency: str) -> Chart:
    """A bar for each sum of money, with its name before it and the sum after it. An income is green."""
    sums = [formats.money(amount, currency) for amount in amounts.values()]
    sizes = list(map(abs, amounts.values()))
    labels: Json = {"text": list(map(as_text, sums)), "textposition": "outside", "cliponaxis": False}
    trace = bars(title, sizes, list(map(as_text, amounts)), "edge", orientation="h", **labels)
    scale = {"colorscale": [[0, "#c2cad2"], [1, "#a9cfc0"]], "cmin": 0, "cmax": 1}
    trace["marker"] = {"color": [int(amount < 0) for amount in amounts.values()], **scale}
    rows = axis(autorange="reversed", automargin=True, showgrid=False, ticklabelstandoff=8)
    margin = {"l": 0, "r": 100, "t": 4, "b": 0}
    summary = ", ".join(f"{name} {amount}" for name, amount in zip(amounts, sums, strict=True))
    return Chart(
        title, summary, [trace], layout(axis(visible=False), rows, showlegend=False, margin=margin, bargap=0.3)
    )
