"""The arguments and flags that several commands share. `parsers` reads those that are given as text."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dhc_daemon.model.goals import GoalSource, Objective
from dhc_daemon.solver import SolverName

_START = "The plant at the start"
_AIM = "What to aim for"
_SEARCH = "The search"
_OUTPUT = "Output"

LoadsArgument = Annotated[Path, Argument(metavar="LOADS", help="The loads: a CSV, Excel or JSON file.")]
PlantOption = Annotated[Path, Option("--plant", metavar="FILE", help="The plant file.")]

GasUsedOption = Annotated[
    str | None,
    Option(
        "--gas-used",
        metavar="M3",
        help="Gas burnt this month before the first day. Default: an even share of the month.",
        rich_help_panel=_START,
    ),
]
RunningOption = Annotated[
    list[str] | None,
    Option(
        "--running",
        metavar="B1=1,AR1=2",
        help="What ran in the step before, or none. Types left out were off. Repeatable. "
        "Default: unknown, so the first step pays for no switching.",
        rich_help_panel=_START,
    ),
]
TankOption = Annotated[
    list[str] | None,
    Option(
        "--tank",
        metavar="NAME=LEVEL",
        help="Each tank's level, in kWh or like cold=40%. A level with no name sets every tank. Repeatable. "
        "Default: half-way between its limits.",
        rich_help_panel=_START,
    ),
]
TankEndOption = Annotated[
    list[str] | None,
    Option(
        "--tank-end",
        metavar="NAME=LEVEL",
        help="The least that each tank must hold at the end. Default: what it starts with, up to max_level.",
        rich_help_panel=_START,
    ),
]
PeakOption = Annotated[
    list[str] | None,
    Option(
        "--peak",
        metavar="KW",
        help="The month's highest import so far, or NAME=KW for each demand charge. Default: 0.",
        rich_help_panel=_START,
    ),
]

ObjectiveOption = Annotated[
    Objective | None,
    Option(
        "--objective",
        metavar="NAME",
        help="What to minimise: cost, energy or compromise. "
        "Default: compromise, or cost if the plant has no primary-energy factors.",
        rich_help_panel=_AIM,
    ),
]
_REFERENCE = "Reference levels from 0 to 1, for cost and for energy."
ReferenceOption = Annotated[str, Option("--reference", metavar="COST,ENERGY", help=_REFERENCE, rich_help_panel=_AIM)]
ReferencesOption = Annotated[
    list[str] | None,
    Option("--reference", metavar="COST,ENERGY", help=f"{_REFERENCE} Repeatable.", rich_help_panel=_AIM),
]
GoalsOption = Annotated[
    GoalSource, Option("--goals", metavar="NAME", help="The fuzzy goals: payoff or extremes.", rich_help_panel=_AIM)
]
GoalCostOption = Annotated[
    str | None,
    Option("--goal-cost", metavar="BEST,WORST", help="Your own goal for the total cost.", rich_help_panel=_AIM),
]
GoalEnergyOption = Annotated[
    str | None,
    Option(
        "--goal-energy", metavar="BEST,WORST", help="Your own goal for the total energy, in MJ.", rich_help_panel=_AIM
    ),
]
KeepContractsOption = Annotated[
    bool,
    Option(
        " /--no-keep-contracts",
        help="Allow penalties that the cheapest plan avoids, to save energy.",
        show_default=False,
        rich_help_panel=_AIM,
    ),
]

SolverOption = Annotated[
    SolverName,
    Option(
        "--solver",
        help="auto chooses the method that fits the plant. milp is HiGHS. paper is the paper's search, as printed.",
        rich_help_panel=_SEARCH,
    ),
]
TimeLimitOption = Annotated[
    str | None,
    Option(
        "--time-limit",
        metavar="SECONDS",
        help="After this long, a search takes its best plan so far. For a plan, the default is 20, "
        "or none for one day of the paper's form. A study's default grows with its period.",
        rich_help_panel=_SEARCH,
    ),
]
GapOption = Annotated[
    str,
    Option(
        "--gap",
        metavar="SHARE",
        help="HiGHS stops once its plan is proven this close to the best. 0.01% works too.",
        rich_help_panel=_SEARCH,
    ),
]
BoundOption = Annotated[
    bool,
    Option(
        " /--no-bound",
        help="After the tabu search, do not prove how near to optimal the plan is.",
        show_default=False,
        rich_help_panel=_SEARCH,
    ),
]
SeedOption = Annotated[
    int,
    Option(
        "--seed",
        metavar="N",
        min=0,
        max=2**32 - 1,
        help="One seed gives one plan, unless the time limit cuts the search short.",
        rich_help_panel=_SEARCH,
    ),
]
ThreadsOption = Annotated[
    int | None,
    Option(
        "--threads",
        metavar="N",
        min=1,
        max=256,
        help="How many threads search. Default: one for each core.",
        rich_help_panel=_SEARCH,
    ),
]

JsonOption = Annotated[bool, Option("--json", help="Print one JSON document.", rich_help_panel=_OUTPUT)]
HtmlOption = Annotated[
    Path | None, Option("--html", metavar="FILE", help="Also write a report with charts.", rich_help_panel=_OUTPUT)
]
