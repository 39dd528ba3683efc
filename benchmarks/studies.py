"""The figures of docs/satisficing.md and docs/backtest.md: python -m benchmarks.studies STUDY LOADS --plant FILE

satisfice   the paper's experiment, with the time of each round
backtest    each policy in a process of its own, with its time and memory
loop        the first policy on perfect and on wrong forecasts, against staging and hindsight
contracts   `year` against `paper`, `ignore` and hindsight, as the contract is scaled from slack to out of reach
"""

import argparse
import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.goals import GoalSource, Objective
from dhc_daemon.model.state import PlantState
from dhc_daemon.solver import Options, solve, warm_up
from dhc_daemon.study.backtest import backtest
from dhc_daemon.study.billing import bill_for
from dhc_daemon.study.forecasts import with_error
from dhc_daemon.study.period import Period
from dhc_daemon.study.results import Policy
from dhc_daemon.study.satisficing import Satisficer

LEVELS = ((1.0, 1.0), (1.0, 0.95), (1.0, 0.9))
BISECTIONS = 8


def satisfice(period, arguments):
    wall, cpu = time.perf_counter(), time.process_time()

    def lap(name):
        nonlocal wall, cpu
        print(f"{name}: {time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} s of CPU", flush=True)
        wall, cpu = time.perf_counter(), time.process_time()

    study = Satisficer(period, Options(goals=arguments.goals))
    for number, levels in enumerate(LEVELS, 1):
        study.solve(levels)
        study.rounds()
        lap(f"round {number}" if number > 1 else "ranges and round 1")
    result = study.accept(len(LEVELS) - 1)
    lap("day by day")
    print("cost {:,.0f} to {:,.0f}; energy {:,.0f} to {:,.0f} MJ".format(*result.range_cost, *result.range_energy))
    for played in (*result.rounds, result.day_by_day):
        outcome, (cost, energy) = played.outcome, played.membership
        print(
            f"{played.reference}: memberships {cost:.3f}, {energy:.3f}; cost {outcome.cost:,.0f}, of which penalties "
            f"{outcome.penalties:,.0f}; energy {outcome.primary_energy_mj:,.0f} MJ; next MJ {played.cost_per_mj}"
        )


def each_policy(period, arguments):
    command = [sys.executable, "-m", "dhc_daemon", "backtest", arguments.loads, "--plant", arguments.plant, "--json"]
    command += ["--from", str(period.first_day), "--to", str(period.last_day), "--objective", arguments.objective]
    for policy in arguments.policy:
        started = time.perf_counter()
        with subprocess.Popen([*command, "--policy", policy], stdout=subprocess.PIPE) as process:
            output = process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
        ran = json.loads(output)["policies"][policy]
        figures = ", ".join(f"{name} {value:,.0f}" for name, value in ran.items() if isinstance(value, int | float))
        seconds, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
        print(f"{policy}: {seconds:.0f} s, {cpu:.0f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB; {figures}", flush=True)


def closed_loop(period, arguments):
    options, policy = Options(arguments.objective), arguments.policy[0]
    wrong = [(f"seed {n}", policy, with_error(period.loads, arguments.error / 100, n)) for n in arguments.seed]
    runs = [("perfect", policy, None), *wrong, ("staging", Policy.STAGING, None)]
    runs += [] if period.plant.paper_form else [("hindsight", Policy.HINDSIGHT, None)]
    perfect = None
    for name, policy, forecasts in runs:
        started = time.perf_counter()
        ran = backtest(period, [policy], options, forecasts=forecasts).policies[policy]
        perfect = perfect or ran
        print(
            f"{name}: bill {ran.bill.total:,.0f} ({ran.bill.total / perfect.bill.total - 1:+.2%}), demand charge "
            f"{ran.bill.demand_charge:,.0f}, {ran.starts:,} starts, {ran.unserved_hours} h unserved, "
            f"{time.perf_counter() - started:.0f} s",
            flush=True,
        )


def contracts(period, arguments):
    options = Options(Objective.COST, effort=arguments.effort)
    ignoring = backtest(period, [Policy.IGNORE], options).policies[Policy.IGNORE].schedule
    for scale in arguments.scale:
        scaled = with_contract(period, scale)
        ran = backtest(scaled, [Policy.PAPER, Policy.YEAR], options).policies
        ran[Policy.IGNORE] = bill_for(scaled, ignoring)
        if arguments.hindsight:
            ran["hindsight"] = hindsight(scaled, options)
        bills = (f"{name} {r.bill.total:,.0f} ({'short' if r.shortfall_m3 else 'met'})" for name, r in ran.items())
        rival = min(ran[Policy.PAPER].bill.total, ran[Policy.IGNORE].bill.total)
        against = ran[Policy.YEAR].bill.total / rival - 1
        print(f"× {scale}: {', '.join(bills)}; year against the better rival {against:+.2%}", flush=True)


def with_contract(period, scale):
    """The contract is scaled, and its year starts with the period."""
    plant, contract = period.plant, period.plant.contracts.min_gas
    contract = contract.model_copy(
        update={"annual_m3": scale * contract.annual_m3, "first_month": period.first_day.month}
    )
    return replace(period, plant=replace(plant, contracts=plant.contracts.model_copy(update={"min_gas": contract})))


def hindsight(period, options):
    """The bill at the least constant discount that meets the contract, or at the highest one tried."""

    def at(discount):
        days = period.walk(lambda _, day: solve(replace(day, chase_gas=False, gas_discount=discount), options).schedule)
        return bill_for(period, tuple(counts for day in days for counts in day.schedule))

    low, high, met = 0.0, period.days[0].steps[0].gas_price / 2, None
    for _ in range(BISECTIONS):
        ran = at(middle := (low + high) / 2)
        low, high, met = (middle, high, met) if ran.shortfall_m3 else (low, middle, ran)
    return met or ran


def main():
    studies = {"satisfice": satisfice, "backtest": each_policy, "loop": closed_loop, "contracts": contracts}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("loads", type=Path)
    parser.add_argument("--plant", type=Path, default=Path("tests/plants/campus.toml"))
    parser.add_argument("--from", dest="first", type=date.fromisoformat)
    parser.add_argument("--to", dest="last", type=date.fromisoformat)
    parser.add_argument("--goals", type=GoalSource, default=GoalSource.PAYOFF, help="for satisfice")
    parser.add_argument("--objective", type=Objective, default=Objective.COST, help="for backtest")
    parser.add_argument("--policy", type=Policy, nargs="+", default=list(Policy)[:4], help="for backtest")
    parser.add_argument("--error", type=float, default=10.0, help="for loop, in percent")
    parser.add_argument("--seed", type=int, nargs="*", default=[0], help="for loop: one run of errors for each")
    parser.add_argument("--scale", type=float, nargs="+", default=[0.75, 1.0, 1.03, 1.25], help="for contracts")
    parser.add_argument("--effort", type=float, default=1.0, help="for contracts")
    parser.add_argument("--hindsight", action="store_true", help=f"for contracts; {BISECTIONS} more years of search")
    arguments = parser.parse_args()
    plant = read_plant(arguments.plant)
    file = read_loads(arguments.loads, plant)
    first, last = arguments.first or file.whole_days[0], arguments.last or file.whole_days[1]
    used_m3 = plant.contracts.min_gas.on_pace_m3(first) if plant.contracts.min_gas else 0.0
    warm_up()
    studies[arguments.study](Period.of(plant, file.loads, first, last, PlantState(gas_used_m3=used_m3)), arguments)


if __name__ == "__main__":
    main()
