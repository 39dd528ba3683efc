"""The public Python API. docs/architecture.md describes it."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.adapters.validation import validated
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import Amount
from dhc_daemon.model.problem import make_problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.solver import prove, solve

__all__ = ["InputError", "plan_day"]


class _Start(BaseModel):
    day: dt.date
    gas_used_m3: Amount
    running: dict[str, int] | None


def plan_day(
    loads: str | Path,
    plant: str | Path,
    day: dt.date | str,
    *,
    gas_used_m3: float,
    running: Mapping[str, int] | None = None,
    objective: str = "compromise",
    reference: tuple[float, float] = (1.0, 1.0),
    keep_contracts: bool = True,
    seed: int = 0,
) -> dict[str, Any]:
    """The document that `dhc plan --json` prints for a load file and a plant file. Bad input raises `InputError`."""
    start = validated(_Start, {"day": day, "gas_used_m3": gas_used_m3, "running": running}, "plan_day")
    aims = {"objective": objective, "reference": reference, "keep_contracts": keep_contracts, "seed": seed}
    rules, site = validated(Rules, aims, "plan_day"), read_plant(Path(plant))
    file, history = read_loads(Path(loads), site), () if start.running is None else (site.counts(start.running),)
    problem = make_problem(site, file.day(site, start.day), PlantState(history, gas_used_m3=start.gas_used_m3))
    best = prove(problem, solve(problem, rules.options(rules.reference)))
    warnings = file.warnings(start.day, start.day)
    return write_up(problem, best.schedule, best.objective, best.report, best.satisfaction, warnings=warnings).as_json()
