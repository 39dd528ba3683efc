"""Each tank's level: its last good reading, carried forward by the flows that the setpoints asked for."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.measured import TankLevel
from dhc_daemon.documents.messages import TanksReading
from dhc_daemon.documents.records import KNOWN_LEVELS, TANK_FLOWS, TANK_METERS, KnownLevel, LatestReading, PlannedFlows
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.parts.storage import Storage
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.plant import Plant

FROZEN_AFTER = 0.15
"""The share of its capacity that a tank must be told to give or take. Many are measured in steps of a tenth."""


def unknown_tank(name: str, tanks: Collection[str]) -> InputError:
    remedy = suggest(name, list(tanks)) if tanks else "its file has no [[tanks]]"
    return InputError(f"the plant has no tank {name!r}; {remedy}")


class TankMeters:
    def __init__(self, journal: Journal, plant: Plant, rules: Rules) -> None:
        self._latest = PersistentDict(journal, TANK_METERS)
        self._known = PersistentDict(journal, KNOWN_LEVELS)
        self._flows = PersistentValue(journal, TANK_FLOWS)
        self._rules, self._max_age = rules, timedelta(seconds=rules.tank_max_age_s)
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._zone, self._tanks = plant.zone, {tank.name: tank for tank in plant.tanks}

    def read(self, reading: TanksReading, time: datetime, now: datetime) -> list[str]:
        """Take the good levels of a reading, and return what is wrong with the others."""
        for name in (*reading.level_kwh, *reading.level):
            if name not in self._tanks:
                raise unknown_tank(name, self._tanks)
        levels_kwh = {name: kwh for name, kwh in reading.level_kwh.items() if kwh is not None}
        levels_kwh |= {n: part * self._tanks[n].capacity_kwh for n, part in reading.level.items() if part is not None}
        faults = []
        for name, level_kwh in levels_kwh.items():
            known, latest = self._known.get(name), self._latest.get(name)
            if fault := self._fault(self._tanks[name], level_kwh, now - time):
                faults.append(fault := f"The level of {name} at {shown(time, self._zone)} {fault}.")
            elif not (known and known.measured_at and time < known.measured_at <= now):
                self._known[name] = KnownLevel(time, level_kwh, time)
            same_since = latest.same_since if latest and latest.value == level_kwh and latest.time <= now else time
            if latest is None or not time < latest.time <= now:
                self._latest[name] = LatestReading(time, level_kwh, same_since, now, fault)
        return faults

    def note_setpoints(self, now: datetime, until: datetime, flows_kw: Mapping[str, float]) -> None:
        """Note the flows that hold from now on, by tank. Those too old to meet a late reading are folded away."""
        if not self._tanks:
            return
        cut = now - self._max_age - HOUR
        for name, tank in self._tanks.items():
            known = self._known.get(name) or KnownLevel(now, tank.middle_kwh, None)
            ends = [flows.end for flows in self._flows.get() or () if known.time < flows.end <= cut]
            self._known[name] = replace(known, time=ends[-1], kwh=self._carry(tank, known, ends[-1])) if ends else known
        kept = [replace(f, end=min(f.end, now)) for f in self._flows.get() or () if f.end > cut and f.start < now]
        self._flows.set((*kept, PlannedFlows(now, until, dict(flows_kw))))

    def levels(self, now: datetime, at: datetime | None = None) -> dict[str, TankLevel]:
        """Return each tank's level now, or `at` a time close to now, such as the start of the running step.

        A tank that was never measured starts half-way between its limits.
        """
        levels = {}
        for name, tank in self._tanks.items():
            known = self._known.get(name) or KnownLevel(now, tank.middle_kwh, None)
            kwh, measured_at = self._carry(tank, known, at or now), known.measured_at
            estimated = measured_at is None or now - measured_at > self._max_age
            share = kwh / tank.capacity_kwh
            levels[name] = TankLevel(level_kwh=kwh, level=share, estimated=estimated, measured_at=measured_at)
        return levels

    @property
    def last_at(self) -> datetime | None:
        return max((latest.heard_at for latest in self._latest.values()), default=None)

    def conditions(self, now: datetime) -> Iterator[tuple[AlarmCode, str | None]]:
        faults, estimated = [], []
        for name in self._tanks:
            if (latest := self._latest.get(name)) and latest.fault and now - latest.heard_at <= self._max_age:
                faults.append(f"{latest.fault} It is not used.")
            elif latest and now - latest.time <= self._max_age and self._looks_frozen(name, latest):
                since = shown(latest.same_since, self._zone)
                faults.append(f"The level of {name} has not changed since {since}, though the setpoints move it.")
            if not (known := self._known.get(name)) or known.measured_at is None:
                estimated.append(f"{name} has never been measured")
            elif now - known.measured_at > self._max_age:
                estimated.append(f"{name} was last measured at {shown(known.measured_at, self._zone)}")
        if faults:
            yield AlarmCode.TANK_READING_BAD, " ".join(faults)
        if estimated:
            yield (
                AlarmCode.TANK_LEVEL_ESTIMATED,
                f"A tank's level is estimated from the setpoints: {'; '.join(estimated)}.",
            )

    def _looks_frozen(self, name: str, latest: LatestReading) -> bool:
        """Return whether the level has stood still while the commanded flows should have moved it. It is still used."""
        flows = (flows for flows in self._flows.get() or () if latest.same_since <= flows.start < latest.time)
        moved_kwh = sum(f.kw.get(name, 0.0) * ((min(f.end, latest.time) - f.start) / HOUR) for f in flows)
        return self._rules.mode == "auto" and abs(moved_kwh) > FROZEN_AFTER * self._tanks[name].capacity_kwh

    def _carry(self, tank: Storage, known: KnownLevel, time: datetime) -> float:
        """Return the level at a time before or after a known one. Flows take it no further than empty or full."""
        start, end = sorted((known.time, time))
        kwh, at, sign = known.kwh, known.time, 1 if time >= known.time else -1
        for flows in (self._flows.get() or ())[::sign]:
            first, last = max(flows.start, start), min(flows.end, end)
            if first < last:
                flow_kwh = flows.kw.get(tank.name, 0.0) * ((last - first) / HOUR)
                if sign > 0:
                    moved, at = kwh * tank.retention((last - at) / HOUR) - flow_kwh, last
                else:
                    moved, at = (kwh + flow_kwh) / tank.retention((at - first) / HOUR), first
                kwh = min(max(moved, min(0.0, kwh)), max(tank.capacity_kwh, kwh))
        return kwh * tank.retention(max(0.0, (time - at) / HOUR))

    def _fault(self, tank: Storage, level_kwh: float, age: timedelta) -> str | None:
        rules, share = self._rules, level_kwh / tank.capacity_kwh
        if age > self._max_age:
            return f"came more than {rules.tank_max_age_s / 60:g} minutes late"
        if not rules.tank_bad_below <= round(share, 9) <= rules.tank_bad_above:
            limits = f"{100 * rules.tank_bad_below:g} to {100 * rules.tank_bad_above:g} %"
            return f"is {100 * share:,.1f} % of its capacity, outside {limits}"
        return None
