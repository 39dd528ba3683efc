"""Part-load curves: a chiller's input as a share of its rated input, against its load rate."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

from dhc_daemon.model.fields import Share

Points = tuple[tuple[float, float], ...]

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


def input_rate(curve: Points, load_rate: float) -> float:
    """Straight between the points. Below the first, the unit cycles at that point, so input falls with the load."""
    x0, y0 = curve[0]
    if load_rate < x0:
        return y0 * load_rate / x0
    for x1, y1 in curve[1:]:
        if load_rate <= x1:
            return y0 + (y1 - y0) * (load_rate - x0) / (x1 - x0)
        x0, y0 = x1, y1
    return y0
