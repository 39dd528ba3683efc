"""Joins the forecasts that are sent, the daemon's own and the price outlook into what each step is expected to have."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from dhc_daemon.dispatch.forecasting.archive import Archive
from dhc_daemon.dispatch.forecasting.own import OwnForecasts, OwnValue
from dhc_daemon.dispatch.forecasting.settings import ForecastingSettings
from dhc_daemon.dispatch.planning.hedge import HEDGE
from dhc_daemon.dispatch.state.forecasts.merged import ExpectedLoad, MergedForecasts, margins_in_use
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.forecast import carry_on
from dhc_daemon.model.loads import DEMANDS, OUTDOOR, Load, columns_of, price_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY

OWN, REPEATED = "dhc's own forecast", "the last day of dhc's own forecast"
LONGEST_OUTLOOK = 35 * DAY
"""So long after the last known price, the plant file's applies again."""
LEAST_KNOWN = 0.8
"""The share of the day up to the last price that must have prices. Those of single hours make no pattern."""

Day = Mapping[datetime, ExpectedLoad]


class CombinedForecasts:
    def __init__(
        self, settings: ForecastingSettings, rules: Rules, sent: MergedForecasts, own: OwnForecasts, archive: Archive
    ) -> None:
        self._source, self._rules = settings.source, rules
        self._sent, self._own, self._archive = sent, own, archive
        self._days: dict[date, tuple[Day, Day]] = {}
        """By day: what was sent for it, and what is expected of it."""
        self._outlooks: list[TimeSeries] = []
        self._columns: set[str] = set()
        self._margins: Mapping[str, str] = {}

    @property
    def gives_outlook(self) -> bool:
        """A plant of the paper's form that measures no load takes the tariff where no price is given."""
        return bool(self._archive.load_columns) or not self._archive.plant.paper_form

    def refresh(self, now: datetime) -> None:
        """Take up any change of the forecasts, the prices or the plant."""
        archive, plant = self._archive, self._archive.plant
        self._days, self._outlooks, self._margins = {}, [], margins_in_use(plant, self._rules)
        own_columns = {*archive.load_columns, OUTDOOR} & columns_of(plant).keys()
        self._columns = set() if self._source == "external_only" else own_columns
        if self.gives_outlook:
            for name in set(price_columns(plant)) - self._sent.retired:
                prices = archive.prices(name, now)
                known = np.flatnonzero(np.isfinite(prices.columns[name]))
                per_day = DAY // prices.step
                if len(known) and (known > known[-1] - per_day).sum() >= LEAST_KNOWN * per_day:
                    end = prices.start + int(known[-1]) * prices.step + LONGEST_OUTLOOK
                    self._outlooks.append(carry_on(prices, name, plant.zone, end))

    def expected(self, day: date) -> Day:
        """Return what is expected of a day's steps. It is the same object for as long as nothing has changed."""
        sent = self._sent.expected(day)
        if not (self._columns or self._outlooks or self._margins):
            return sent
        if day not in self._days or self._days[day][0] is not sent:
            steps = ((time, self._step(time, sent.get(time))) for time in self._archive.plant.grid.steps_of(day))
            self._days[day] = sent, {time: step for time, step in steps if step}
        return self._days[day][1]

    def _step(self, time: datetime, sent: ExpectedLoad | None) -> ExpectedLoad | None:
        own = {name: value for name, value in self._own.at(time).items() if name in self._columns}
        given = self._sent.values_at(time)
        used = {name: value for name, value in own.items() if self._prefers(name, value, name in given, sent)}
        step = self._with_own(time, sent, given, used) if used else sent
        if step is None:
            return None
        prices = {name: price for outlook in self._outlooks for name, price in outlook.values_at(time).items()}
        margins = {}
        for name, margin_name in self._margins.items():
            kw = None if name in used or name not in given else self._sent.value_at(margin_name, time)
            if kw := own[name].margin_kw if kw is None and name in own else kw:
                margins[margin_name] = kw
        if not (prices or margins):
            return step
        return replace(step, load=Load.of(step.load.values() | prices | margins), price_outlook=bool(prices))

    def _prefers(self, name: str, own: OwnValue, is_given: bool, sent: ExpectedLoad | None) -> bool:
        """Return whether a column takes the own forecast. A doubtful one is used only where there is nothing else."""
        if name == OUTDOOR or own.shut_down or own.repeated:
            return sent is None and not is_given
        return self._source == "own" or not is_given

    def _hedged_kw(self, name: str, own: OwnValue) -> float:
        """Under a demand charge a load with a tank is planned high, as a tank that runs empty raises the peak."""
        plant = self._archive.plant
        is_hedged = plant.contracts.demand_charges and any(tank.medium is DEMANDS.get(name) for tank in plant.tanks)
        return own.kw + HEDGE * own.margin_kw if is_hedged else own.kw

    def _with_own(
        self, time: datetime, sent: ExpectedLoad | None, given: Mapping[str, float], used: Mapping[str, OwnValue]
    ) -> ExpectedLoad | None:
        values = (sent.load.values() if sent else {**given}) | {name: own.kw for name, own in used.items()}
        if self._sent.still_required(frozenset(values)):
            return None
        lacking = self._sent.lacking(time)
        borrowed = [names for names in lacking if not used.keys() & set(names.split(" or "))]
        if borrowed:
            fallback = sent.fallback if sent else f"{OWN}, with no {borrowed[0]}"
        elif any(value.repeated for value in used.values()):
            fallback = REPEATED
        else:
            fallback = OWN if lacking and self._source == "external" else None
        is_sent = sent and self._source == "external" and not lacking
        return ExpectedLoad(
            Load.of(values | {name: self._hedged_kw(name, own) for name, own in used.items()}),
            sent.issued_at if sent and is_sent else min(value.made_at for value in used.values()),
            fallback,
            temperature_carried_on=sent.temperature_carried_on if sent else OUTDOOR in used,
            own=tuple(used),
            unhedged=Load.of(values),
        )
