"""The public Python API. docs/commands.md describes it."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from dhc_daemon.adapters.start import KEYWORDS, Values, read_start
from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.adapters.validation import validated
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import LARGEST, Amount
from dhc_daemon.model.goals import Objective
from dhc_daemon.solver import Options, SolverName
from dhc_daemon.study.planning import last_day, make_plan, span_problem

__all__ = ["InputError", "plan_day"]

_Level = Annotated[float, Field(ge=0, le=1)]


class _Keywords(BaseModel):
    """Checks the keywords that can be judged without the plant, and ignores the others."""

    day: Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), lt=dt.date(2200, 1, 1))]
    days: int
    gas_used_m3: Amount | None
    running: dict[str, int] | None
    objective: Objective | None
    reference: tuple[_Level, _Level]
    keep_contracts: bool
    solver: SolverName
    gap: Annotated[float, Field(ge=0, lt=1)]
    time_limit: Annotated[float, Field(gt=0, le=LARGEST)] | None
    seed: Annotated[int, Field(ge=0, lt=2**32)]


def plan_day(
    loads: str | Path,
    plant: str | Path,
    day: dt.date | str,
    *,
    days: int = 1,
    gas_used_m3: float | None = None,
    running: Mapping[str, int] | None = None,
    tank: Values = None,
    tank_end: Values = None,
    peak: Values = None,
    objective: str | None = None,
    reference: tuple[float, float] = (1.0, 1.0),
    keep_contracts: bool = True,
    solver: str = "auto",
    gap: float = 0.0001,
    time_limit: float | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Plan one day or several, and return the document that `dhc plan --json` prints.

    Each keyword means what the flag of that name means. `tank` and `tank_end` are like {"cold": 150000, "hot": "40%"},
    and `peak` is kW or {name: kW}. Bad input raises `InputError`.
    """
    given = validated(_Keywords, dict(locals()), "plan_day")
    model = read_plant(Path(plant))
    options = Options(
        objective=model.objective(given.objective),
        reference=given.reference,
        keep_contracts=given.keep_contracts,
        solver=given.solver,
        gap=given.gap,
        time_limit_s=given.time_limit,
        seed=given.seed,
    )
    first, last = given.day, last_day(model, given.day, given.days, "days")
    start = read_start(
        model,
        first,
        KEYWORDS,
        gas_used_m3=given.gas_used_m3,
        running=given.running,
        tank=tank,
        tank_end=tank_end,
        peak=peak,
    )
    file = read_loads(Path(loads), model)
    problem = span_problem(model, file, first, last, start)
    return make_plan(problem, options, [*file.warnings(first, last), *start.warnings]).as_json()
