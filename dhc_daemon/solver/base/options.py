"""What to minimise, and how hard to search."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

from dhc_daemon.model.goals import Goal, GoalSource, Objective, Reference

DEFAULT_TIME_LIMIT_S = 20.0
"""Outside the paper's problem."""


class SolverName(StrEnum):
    AUTO = "auto"
    TABU = "tabu"
    MILP = "milp"
    PAPER = "paper"


@dataclass(frozen=True)
class TabuTuning:
    """The default solver's settings. Numbers of moves are for 18 unit types of up to two units, and grow from there."""

    rounds: int = 3
    priced_moves: int = 80
    """In each round of each walk."""
    exact_moves: int = 30
    block_states: int = 768
    pool_members: int = 64
    block_beam: int = 48
    relink_beam: int = 128
    kick_every: int = 4
    """0 switches the tabu list off."""
    tenure: int = 4
    oscillate: bool = True
    pace: float = 0.01
    """The least step by which a price oscillates."""


@dataclass(frozen=True)
class PaperTuning:
    """The settings of the paper's search. It gives only the number of trials; docs/benchmarks.md has the sweep."""

    trials: int = 10
    oscillations: int = 20
    """In each trial."""
    cn: int = 5
    """CN: the tries of TS_COMPLEMENT."""
    dn: int = 80
    """DN: the most moves of TS_DROP."""
    an: int = 5
    """AN: the most moves of TS_INFEASIBLE_ADD."""
    tenure: int = 20
    """The number of moves for which a changed variable stays tabu."""
    several: int = 10
    """The number of tabu variables that TS_COMPLEMENT changes in a try."""
    patience: int = 200
    """The random moves after which TS_PROJECT gives up."""


@dataclass(frozen=True)
class Options:
    objective: Objective = Objective.COMPROMISE
    reference: Reference = (1.0, 1.0)
    goals: GoalSource = GoalSource.PAYOFF
    goal_cost: Goal | None = None
    """Replaces the goal that `goals` would give."""
    goal_energy: Goal | None = None
    keep_contracts: bool = True
    solver: SolverName = SolverName.AUTO
    seed: int = 0
    time_limit_s: float | None = None
    """After this long the best plan so far is returned. Only a search that ends by itself is repeatable."""
    gap: float = 1e-4
    """Outside the paper's problem, a search ends once its plan is proven to be within this share of the best."""
    stop: Callable[[], bool] | None = field(default=None, compare=False)
    """Asked from any thread, every few milliseconds. True ends the search as the time limit would."""
    effort: float = 1.0
    """Scales the number of moves. Outside the paper's problem, a search with under 1 ends by itself, and so repeats:
    it makes at most 10 × effort sweeps."""
    threads: int | None = None
    """None uses the machine's cores. The plan does not depend on it."""
    tabu: TabuTuning = TabuTuning()
    paper: PaperTuning = PaperTuning()
