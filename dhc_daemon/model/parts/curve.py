"""Part-load curves: a unit's input as a share of its rated input, against its load rate."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

from dhc_daemon.model.base.fields import Share

Points = tuple[tuple[float, float], ...]

LINEAR: Points = ((0.0, 0.0), (1.0, 1.0))
STEAM_CURVE: Points = ((0.0, 0.0285), (0.6, 0.555), (1.0, 1.0))
"""Θ, the paper's equation 7."""
POWER_CURVE: Points = ((0.0, 0.2), (0.6, 0.56), (1.0, 1.0))
"""Ξ, the paper's equation 12."""


def _check(points: Points) -> Points:
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("list the points [load rate, input rate] by rising load rate")
    if points[-1][0] != 1:
        raise ValueError("end the curve with a point at load rate 1")
    return points


InputRate = Annotated[float, Field(strict=True, ge=0, le=2)]
Curve = Annotated[tuple[tuple[Share, InputRate], ...], Field(min_length=2, max_length=21), AfterValidator(_check)]


def interpolate(points: Points, x: float) -> float:
    """The value at `x`: linear between the points, and level beyond them."""
    x0, y0 = points[0]
    if x <= x0:
        return y0
    for x1, y1 in points[1:]:
        if x <= x1:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
        x0, y0 = x1, y1
    return y0


def input_rate(curve: Points, load_rate: float) -> float:
    """The input rate at a load rate. Below the first point the unit cycles, so its input falls with the load."""
    x0, y0 = curve[0]
    return y0 * load_rate / x0 if load_rate < x0 else interpolate(curve, load_rate)
