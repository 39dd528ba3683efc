"""dhc backtest"""

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.cli import console, options, parsers
from dhc_daemon.cli.load_flags import with_load_flags
from dhc_daemon.cli.study_period import FromOption, first_day, read_period, warn_of
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import GoalSource
from dhc_daemon.model.parts.time_grid import DAY, day_start
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver import Options
from dhc_daemon.study.results import Backtest, Policy

if TYPE_CHECKING:
    from dhc_daemon.study.forecasts import Forecasts
    from dhc_daemon.study.period import Period
    from dhc_daemon.study.staging.rule import StagingRule

MOST_HOURS = 168
"""How often to plan with no other cause."""


class Prices(StrEnum):
    KNOWN = "known"
    DAY_AHEAD = "day-ahead"


def _flag(name: str, metavar: str | None, help: str) -> Any:
    return Option(name, metavar=metavar, help=help, rich_help_panel="Forecasts and staging")


ToOption = Annotated[
    str | None, Option("--to", metavar="DATE", help="The last day, included. Default: the loads' last whole day.")
]
PolicyOption = Annotated[
    list[Policy] | None,
    Option("--policy", help="Repeatable. Default: all, but for hindsight on a plant of the paper's form."),
]
ErrorOption = Annotated[
    str | None, _flag("--forecast-error", "PERCENT", "Plan on loads that are off by this standard deviation.")
]
ForecastsOption = Annotated[Path | None, _flag("--forecasts", "FILE", "Plan on the forecasts that were really made.")]
OwnOption = Annotated[
    bool,
    _flag(
        "--own-forecast",
        None,
        "Plan on dhc's own load forecasts. It learns from the rows before --from, which then defaults to 8 weeks in.",
    ),
]
PricesOption = Annotated[
    Prices, _flag("--prices", None, "With day-ahead, a day's prices become known at 13:00 on the day before.")
]
OpenLoopOption = Annotated[bool, _flag("--open-loop", None, "Give the daemon no load meter, only the forecasts.")]
ReplanOption = Annotated[
    str | None,
    _flag(
        "--replan-every",
        "HOURS",
        "How often to plan with no other cause. Default: 2 on a plant of the paper's form, else 24.",
    ),
]
OrderOption = Annotated[
    str | None, _flag("--staging-order", "ER1,AR1", "The unit types that staging starts first. Default: by cost.")
]
BandOption = Annotated[
    str | None, _flag("--staging-band", "STOP,START", "The load rates at which it stages. Default: 0.85,0.95.")
]


@with_load_flags
def command(
    loads: options.LoadsArgument,
    plant_file: options.PlantOption,
    form: LoadFormat,
    start: FromOption = None,
    end: ToOption = None,
    policies: PolicyOption = None,
    gas_used: options.GasUsedOption = None,
    running: options.RunningOption = None,
    tank: options.TankOption = None,
    tank_end: options.TankEndOption = None,
    peak: options.PeakOption = None,
    objective: options.ObjectiveOption = None,
    reference: options.ReferenceOption = "1,1",
    goals: options.GoalsOption = GoalSource.PAYOFF,
    keep_contracts: options.KeepContractsOption = True,
    forecast_error: ErrorOption = None,
    forecasts_file: ForecastsOption = None,
    own_forecast: OwnOption = False,
    prices: PricesOption = Prices.KNOWN,
    open_loop: OpenLoopOption = False,
    replan_every: ReplanOption = None,
    staging_order: OrderOption = None,
    staging_band: BandOption = None,
    time_limit: options.TimeLimitOption = None,
    seed: options.SeedOption = 0,
    threads: options.ThreadsOption = None,
    as_json: options.JsonOption = False,
    html: options.HtmlOption = None,
) -> None:
    """Replay a load history with dhc and without it, and compare the bills."""
    from dhc_daemon.adapters.tables.read import read_history, read_loads
    from dhc_daemon.adapters.toml_file import read_plant
    from dhc_daemon.cli.progress import Bars, stopping_cleanly
    from dhc_daemon.forecast.evaluation import UNSCORED_DAYS
    from dhc_daemon.study.backtest import backtest
    from dhc_daemon.study.forecasts import Forecasts, made_by_dhc, with_prices

    levels = parsers.parse_reference(reference)
    console.check_writable(html, inputs=filter(None, (loads, plant_file, forecasts_file)))
    plant = read_plant(plant_file)
    aim = Options(
        plant.objective(objective),
        levels,
        goals,
        keep_contracts=keep_contracts,
        seed=seed,
        threads=threads,
        time_limit_s=parsers.parse_seconds(time_limit, "--time-limit"),
    )
    replan_every_h = _replan_every_h(replan_every)
    staging = _staging(plant, staging_order, staging_band)
    if own_forecast and (forecast_error is not None or forecasts_file or open_loop):
        other = "--open-loop" if open_loop else "--forecasts" if forecasts_file else "--forecast-error"
        raise InputError(
            f"--own-forecast makes the forecasts from the load meter, so it cannot go with {other}; give one"
        )
    file = read_loads(loads, plant, form)
    first = first_day(file, start)
    if own_forecast and start is None:
        first += min(UNSCORED_DAYS, (file.whole_days[1] - first).days // 2) * DAY
        console.note(f"the days before {first} are the forecast's history; --from sets another first day")
    last = max(first, file.whole_days[1]) if end is None else parsers.parse_date(end, "--to")
    if last < first:
        raise InputError(f"--to {last} is before the first day, {first}; give that day or a later one")
    begin = parsers.parse_start(
        plant, first, gas_used=gas_used, running=running, tank=tank, tank_end=tank_end, peak=peak
    )
    period = read_period(plant, file, first, last, begin)
    forecasts = _forecasts(period, forecast_error, forecasts_file, form, seed)
    if own_forecast:
        forecasts = made_by_dhc(period, read_history(loads, plant, form, until=day_start(first, plant.zone)).loads)
    if own_forecast or prices is Prices.DAY_AHEAD:
        forecasts = forecasts or Forecasts(period.loads, "perfect load forecasts")
        forecasts = with_prices(period, forecasts, day_ahead=prices is Prices.DAY_AHEAD)
        if prices is Prices.DAY_AHEAD and not forecasts.prices:
            console.warn(f"{loads} has no prices, so the plant file's apply, and --prices changes nothing")
    policies = policies or [policy for policy in Policy if policy is not Policy.HINDSIGHT or not plant.paper_form]
    with stopping_cleanly():
        if plant.paper_form and set(policies) != {Policy.STAGING}:
            console.load_kernels()
        with (bars := Bars()).shown():
            result = backtest(
                period,
                policies,
                aim,
                forecasts=forecasts,
                staging=staging,
                open_loop=open_loop,
                replan_every_h=replan_every_h,
                track=bars,
            )
    _show(period, result, as_json, html)


def _replan_every_h(text: str | None) -> float | None:
    if text is None:
        return None
    with suppress(ValueError):
        if 0 < float(text) <= MOST_HOURS:
            return float(text)
    raise InputError(f"--replan-every is {text[:50]!r}; give hours above 0 and up to {MOST_HOURS}, such as 6")


def _staging(plant: Plant, order: str | None, band: str | None) -> "StagingRule":
    from dhc_daemon.study.staging.rule import StagingRule

    try:
        names = tuple(plant.unit(name.strip()).name for name in order.split(",")) if order else ()
    except InputError as error:
        raise InputError(f"--staging-order: {error}") from None
    return StagingRule(names) if band is None else StagingRule(names, *parsers.parse_band(band, "--staging-band"))


def _forecasts(
    period: "Period", error: str | None, path: Path | None, form: LoadFormat, seed: int
) -> "Forecasts | None":
    from dhc_daemon.adapters.tables.read import read_loads
    from dhc_daemon.study.forecasts import as_made, with_error

    if error is not None and path:
        raise InputError("--forecast-error and --forecasts both say what the plans rest on; give one of them")
    if error is not None:
        percent = parsers.parse_percent(error, "--forecast-error")
        return with_error(period.loads, percent / 100, seed)
    if path:
        file = read_loads(path, period.plant, form)
        forecasts, gaps = as_made(period, file)
        warn_of(file, [doubt for doubt in file.warnings(period.first_day, period.last_day) if doubt.code != "gap"])
        if lacking := [name for name in period.loads.columns if name not in file.loads.columns]:
            console.warn(f"{path} has no {' or '.join(lacking)}, so the plans are made without what the bills count")
        if gaps:
            console.warn(f"{path} has gaps on {len(gaps)} day(s), first on {gaps[0]}; the daemon's fallback fills them")
        return forecasts
    return None


def _show(period: "Period", result: Backtest, as_json: bool, html: Path | None) -> None:
    from dhc_daemon.report.study_json import backtest_json
    from dhc_daemon.report.terminal_backtest import print_backtest

    if as_json:
        console.print_json(backtest_json(period, result))
    else:
        print_backtest(console.stdout(), period.plant, result)
    if html:
        from dhc_daemon.report.html_backtest import backtest_report

        console.write_file(html, backtest_report(period.plant, result))
        console.note(f"wrote {html}")
