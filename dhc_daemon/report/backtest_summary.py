"""A backtest in words and rows, for the terminal and the HTML report alike."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from dhc_daemon.model.goals import Objective
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.study.results import Backtest, Policy, PolicyResult

_GAS_POLICIES = {Policy.PAPER: "daily gas target", Policy.YEAR: "yearly gas target", Policy.IGNORE: "no gas target"}
_MEANINGS = {
    Policy.PAPER: 'tries to reach each day\'s share of the gas contract (gas_policy = "paper")',
    Policy.YEAR: 'steers the whole year\'s gas towards the contract (gas_policy = "year")',
    Policy.IGNORE: "plans as if there were no gas contract",
    Policy.STAGING: "is how a careful operator runs the plant by fixed rules, with no planner",
    Policy.HINDSIGHT: "is the cheapest schedule found with every load and price known in advance",
}
_AIMS = {Objective.COST: "least cost", Objective.ENERGY: "least energy", Objective.COMPROMISE: "a compromise"}


class Row(NamedTuple):
    name: str
    cells: list[str]
    kind: Literal["", "strong", "part"] = ""


@dataclass(frozen=True)
class Summary:
    plant: Plant
    result: Backtest

    @cached_property
    def columns(self) -> dict[str, PolicyResult]:
        """By a name that needs no manual. The daemon's policies are shown once where they ran the same schedule."""
        return {name: self.result.policies[policy] for policy, name in self._names.items()}

    @property
    def meanings(self) -> dict[str, str]:
        return {name: _MEANINGS[policy] for policy, name in self._names.items() if name != "dhc"}

    @cached_property
    def headline(self) -> str:
        """What dhc would have saved over staging, on what assumptions, and how far that is from hindsight."""
        result, (name, ran) = self.result, self._best
        staging, best = result.policies.get(Policy.STAGING), result.policies.get(Policy.HINDSIGHT)
        subject = name.replace("dhc, ", "dhc with the ").replace("with the no", "with no")
        if ran is best:
            return f"With everything known in advance, the bill is {self._money(ran.bill.total)}{self._proof(ran)}."
        if ran is staging:
            sentence = f"Staging would have cost {self._money(ran.bill.total)}"
        elif staging and not result.why_not_comparable(ran, staging):
            saved = staging.bill.total - ran.bill.total
            amount = f"{self._money(abs(saved))} ({self._share(abs(saved), staging)})"
            outcome = f"saved {amount} over" if saved >= 0 else f"cost {amount} more than"
            sentence = f"{subject} would have {outcome} staging, {self._assumptions}"
        else:
            sentence = f"{subject} would have cost {self._money(ran.bill.total)}, {self._assumptions}"
            if staging:
                sentence += f"; it cannot be compared with staging, as {result.why_not_comparable(ran, staging)}"
        if best and not result.why_not_comparable(ran, best):
            sentence += f"; that bill is {self._share(ran.bill.total - best.bill.total, best)} above hindsight's"
        if self.savings.get(formats.COST_PARTS["demand_charge"]) and (result.last_day - result.first_day).days < 27:
            sentence += ". That counts a whole month's demand charge in a few days, so replay whole months to be sure"
        return f"{sentence}."

    def figures(self) -> Iterator[Row]:
        plant, staging, runs = self.plant, self.result.policies.get(Policy.STAGING), self.columns.values()

        def row(name: str, value: Callable[[PolicyResult], float], kind: Literal["", "strong", "part"] = "") -> Row:
            return Row(name, [formats.number(value(ran)) for ran in runs], kind)

        yield row(formats.titled("Bill", plant.currency), lambda ran: ran.bill.total, "strong")
        for part, name in formats.COST_PARTS.items():
            if any(amounts := [ran.bill.part(part) for ran in runs]):
                yield Row(name, [*map(formats.number, amounts)], "part")
        if staging and len(runs) > 1:
            yield Row("Saving over staging", [self._saving(ran, staging) for ran in runs])
        if any(ran.gap is not None for ran in runs):
            yield Row("Proven within", ["" if ran.gap is None else formats.percent(ran.gap, 3) for ran in runs])
        if any(ran.primary_energy_mj for ran in runs):
            yield row("Primary energy, GJ", lambda ran: ran.primary_energy_mj / 1000, "strong")
        if any(ran.gas_m3 for ran in runs):
            yield row("Gas, m³", lambda ran: ran.gas_m3)
        if self.result.gas_terms:
            yield row("Short of contract, m³", lambda ran: ran.shortfall_m3, "part")
        yield row("Electricity, kWh", lambda ran: ran.electricity_kwh)
        yield row("Highest import, kW", lambda ran: ran.peak_kw)
        yield row("Starts", lambda ran: ran.starts)
        if plant.contracts.power:
            yield row("Hours over a power limit", lambda ran: ran.penalty_hours)
        yield row("Unserved hours", lambda ran: ran.unserved_hours)
        yield row("Unserved load, kWh", lambda ran: ran.unserved_kwh)
        if any(ran.tank_shortfall_kwh for ran in runs):
            yield row("Tanks short at the end, kWh", lambda ran: ran.tank_shortfall_kwh)

    @cached_property
    def months(self) -> list[Row]:
        """Each month's bills, and the saving if there is one. Empty for a period within one month."""
        months, staging = self._best[1].monthly_bills, self._rival
        rows = []
        for month, bill in months.items() if len(months) > 1 else ():
            cells = [formats.number(ran.monthly_bills[month]) for ran in self.columns.values()]
            saving = [formats.number(staging.monthly_bills[month] - bill)] if staging else []
            rows.append(Row(f"{month:%b %Y}", cells + saving))
        return rows

    @cached_property
    def savings(self) -> dict[str, float]:
        """Where the saving over staging comes from, the largest part first. Empty if none can be stated."""
        staging, ran = self._rival, self._best[1]
        if staging is None:
            return {}
        parts = {name: staging.bill.part(part) - ran.bill.part(part) for part, name in formats.COST_PARTS.items()}
        return dict(sorted(((name, saved) for name, saved in parts.items() if saved), key=lambda part: -part[1]))

    @cached_property
    def _names(self) -> dict[Policy, str]:
        policies, alike = self.result.policies, dict[Policy, list[Policy]]()
        for policy in (policy for policy in policies if policy.is_daemon):
            same = next((other for other in alike if policies[other].schedule == policies[policy].schedule), policy)
            alike.setdefault(same, []).append(policy)
        plain = len(alike) == 1 and (not self.result.gas_terms or len(next(iter(alike.values()))) > 1)
        names = {
            p: "dhc" if plain else f"dhc, {' or '.join(_GAS_POLICIES[q] for q in same)}" for p, same in alike.items()
        }
        return names | {policy: policy.capitalize() for policy in policies if not policy.is_daemon}

    @cached_property
    def _best(self) -> tuple[str, PolicyResult]:
        """The column that the headline speaks of: the daemon's with the lowest bill, else staging, else hindsight."""
        policies = self.result.policies
        rank = {
            p: (not p.is_daemon, p is Policy.HINDSIGHT, round(ran.unserved_kwh), ran.bill.total)
            for p, ran in policies.items()
        }
        policy = min(self._names, key=rank.__getitem__)
        return self._names[policy], policies[policy]

    @cached_property
    def _rival(self) -> PolicyResult | None:
        """Staging, if a saving over it can be stated."""
        staging, ran = self.result.policies.get(Policy.STAGING), self._best[1]
        return staging if staging and ran is not staging and not self.result.why_not_comparable(ran, staging) else None

    @property
    def _assumptions(self) -> str:
        aim = _AIMS[self.result.objective]
        if self.result.objective is Objective.COMPROMISE:
            aim += " at levels {} and {}".format(*map(formats.level, self.result.reference))
        return f"planning for {aim} on {self.result.forecasts}"

    def _saving(self, ran: PolicyResult, staging: PolicyResult) -> str:
        if ran is staging:
            return ""
        if self.result.why_not_comparable(ran, staging):
            return "not comparable"
        return self._share(staging.bill.total - ran.bill.total, staging)

    def _proof(self, ran: PolicyResult) -> str:
        return "" if ran.gap is None else f", proven within {formats.percent(ran.gap, 3)} of the least possible"

    def _money(self, amount: float) -> str:
        return formats.money(amount, self.plant.currency)

    def _share(self, amount: float, of: PolicyResult) -> str:
        return formats.percent(amount / (abs(of.bill.total) or 1.0), 2)
