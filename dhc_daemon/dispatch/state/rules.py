"""The `[planning]` settings. Numbers may be given as text, as they are in the environment."""

import hashlib
from collections.abc import Collection
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from dhc_daemon.documents.messages import Mode
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import LARGEST, Table
from dhc_daemon.model.goals import Goal, GoalSource, Objective, Reference
from dhc_daemon.model.loads import columns_of, missing_columns
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver import Options, SolverName, kernels_for


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip(" \"'") for part in value.strip("[] ").split(",") if part.strip()]
    return value


def _best_first(goal: tuple[float, float]) -> tuple[float, float]:
    if goal[0] >= goal[1]:
        raise ValueError("a goal is [best, worst], and best is the lower; swap them")
    return goal


Fraction = Annotated[float, Field(ge=0, le=1)]
Span = Annotated[float, Field(gt=0, le=100_000)]
End = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
GoalEnds = Annotated[tuple[End, End], BeforeValidator(_split), AfterValidator(_best_first)]
RetiredColumn = Literal[
    "cooling_kw", "hot_water_kw", "steam_kw", "storage_kw", "waste_steam_kw", "electricity_price", "site_power_kw"
]


def retirable(plant: Plant, columns: Collection[str]) -> set[str]:
    """Return the columns that the plant can do without, each taken by itself. Listing another has no effect."""
    return {name for name in columns if not missing_columns(plant, columns_of(plant).keys() - {name})}


class Rules(Table):
    mode: Mode = "auto"
    """With "advisory" the setpoints are published as advice, and nothing is commanded."""
    day_ahead_at: time = time(22)
    """Tomorrow has a plan by this time on the plant's clock, forecast or not."""
    reference: Annotated[tuple[Fraction, Fraction], BeforeValidator(_split)] = (1.0, 1.0)
    """The reference levels for cost and primary energy. Levels that an operator has stored replace them."""
    gas_policy: Literal["paper", "year"] = "paper"
    """ "paper" chases each day's threshold; "year" steers the contract year's total with a discount on gas."""
    horizon_days: Annotated[int, Field(ge=1, le=31)] = 7
    """How many days a plant with a tank or a demand charge is planned for, today included."""
    replan_every_h: Annotated[float, Field(gt=0, le=168)] = 1.0
    """How often the rolling plan is made anew, and the forecast is corrected by the meters, with no other cause."""
    reserve: Literal["fixed", "forecast"] = "fixed"
    """With "forecast", enough units run, or the tanks hold enough, to carry the forecast's upper bound. That is the
    sender's `upper`, or else dhc's own. With "fixed" the only reserve is the plant file's `max_load_rate`."""

    objective: Objective = Objective.COMPROMISE
    """What a plan minimises. "compromise" follows the reference levels. If the plant file has no `[primary_energy]`,
    the default and only choice is "cost"."""
    goals: GoalSource = GoalSource.PAYOFF
    """Where a compromise gets its goals: "payoff" or "extremes"."""
    goal_cost: GoalEnds | None = None
    """[best, worst] for a whole day. Replaces the goal that `goals` would give."""
    goal_energy: GoalEnds | None = None
    """[best, worst] for a whole day, in MJ. Replaces the goal that `goals` would give."""
    keep_contracts: bool = True
    """Whether a plan may be charged only penalties that the cheapest plan is charged too."""
    solver: SolverName = SolverName.AUTO
    """ "auto" picks the method that fits the plant. Or "tabu", "milp", or the baseline "paper"."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """Equal seeds give equal plans."""
    time_limit_s: Span = 20.0
    """A search returns its best plan after this long. One that is not back 10 s later is given up."""
    bound_time_limit_s: Annotated[float, Field(ge=0, le=3600)] = 10.0
    """The time for proving a plan's gap, after the plan is published. 0 proves none."""
    min_saving: Fraction = 0.001
    """After a forecast or a reading, a plan gives way only to one better by this share of its cost or energy."""

    stale_after_h: Span = 36.0
    """A forecast this old is still used, with an alarm."""
    retired_columns: Annotated[tuple[RetiredColumn, ...], BeforeValidator(_split)] = ()
    """Optional columns that the site once sent and no longer does. They are ignored, unless the plant needs them."""
    implausible_above: Span = 10.0
    """A forecast is refused if a load exceeds this many times the plant's capacity for it."""
    implausible_fall_to: Fraction = 0.05
    """A forecast is refused if a load falls to under this share of its mean on the latest day with a full forecast."""
    implausible_fall_from: Fraction = 0.05
    """The fall counts only if that mean was over this share of capacity."""
    implausible_below: Fraction = 0.005
    """With no such day, a forecast is refused if all its loads together are under this share of capacity."""

    trip_grace_s: Span = 900.0
    """How long a unit has to follow its setpoint. One that stays off longer has tripped."""
    meter_stale_after_h: Span = 6.0
    """A gas meter or unit feedback that falls silent for this long raises an alarm."""

    load_confirm_s: Annotated[float, Field(ge=0, le=1800)] = 120.0
    """How long a measured load must last before it changes the setpoints. 0 acts on one reading."""
    load_bad_above: Span = 2.0
    """A load reading over this many times the installed capacity is bad."""
    load_bad_below: Fraction = 0.05
    """A load reading under this share of its forecast is bad."""
    load_max_age_s: Annotated[float, Field(ge=1, le=100_000)] = 900.0
    """A load reading older than this is bad."""
    load_frozen_after_h: Span = 3.0
    """A load that shows the same value for this long is bad, unless that value is 0."""
    tank_bad_below: Annotated[float, Field(ge=-1, le=0)] = -0.05
    """A tank level under this share of the capacity is bad."""
    tank_bad_above: Annotated[float, Field(ge=1, le=10)] = 1.1
    """A tank level over this share of the capacity is bad."""
    tank_max_age_s: Span = 3600.0
    """A tank level older than this is bad, and the level is estimated from the setpoints."""

    @field_validator("day_ahead_at", mode="before")
    @classmethod
    def _wall_time(cls, value: Any) -> time:
        try:
            at = value if isinstance(value, time) else time.fromisoformat(value.strip().zfill(5))
        except (AttributeError, ValueError):
            at = None
        if at is None or at.tzinfo:
            raise ValueError('give a time on the plant\'s clock, with no offset, such as "22:00"')
        return at

    @property
    def digest(self) -> str:
        """Equal for equal settings. Defaults are left out, so an upgrade that adds a setting changes nothing."""
        former_default = {"solver"} if self.solver is SolverName.TABU else None
        text = self.model_dump_json(exclude_defaults=True, exclude=former_default)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def check_against(self, plant: Plant) -> None:
        """Raise `InputError` if these settings would leave the plant without setpoints."""
        kernels_for(plant, self.solver)
        self.objective_for(plant)
        if needed := missing_columns(plant, columns_of(plant).keys() - retirable(plant, self.retired_columns)):
            raise InputError(
                f"planning.retired_columns: the plant cannot be planned without {' and '.join(needed)}; "
                "take that out of the list"
            )

    def days_planned(self, plant: Plant) -> int:
        """Return how many days one plan spans, today included."""
        if plant.tanks or plant.contracts.demand_charges:
            return self.horizon_days
        return 1 if plant.paper_form else 2

    def objective_for(self, plant: Plant) -> Objective:
        """Return what plans minimise. A plant with no primary-energy factors is planned for cost."""
        return plant.objective(None if self.objective is Objective.COMPROMISE else self.objective)

    def options(self, plant: Plant, reference: Reference) -> Options:
        """Return the solver's options. Their goals are for a whole day."""
        return Options(
            objective=self.objective_for(plant),
            reference=reference,
            goals=self.goals,
            goal_cost=Goal(*self.goal_cost) if self.goal_cost else None,
            goal_energy=Goal(*self.goal_energy) if self.goal_energy else None,
            keep_contracts=self.keep_contracts,
            solver=self.solver,
            seed=self.seed,
            time_limit_s=self.time_limit_s,
        )
