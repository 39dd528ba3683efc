"""How the running units and the tanks take up the difference between a decision and the load that really comes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dhc_daemon.model.merit_order import merit_order
from dhc_daemon.model.operation import SLACK, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, Step


def follow_load(
    plant: Plant,
    step: Step,
    levels_kwh: Sequence[float],
    decision: Decision,
    followers: Collection[str] = (),
    order: Sequence[str] = (),
) -> Decision:
    """The decision with its outputs and tank flows moved to meet the step's load. No unit starts or stops.

    The unit types and tanks named in `followers` move first. The others rise in `order`, by default the merit order,
    and fall in the reverse. Only when all are at their limits do they use the reserve, pass a tank's `min_level` or
    `max_level`, or go under a floor. What is then still missing, `operate` reports as unserved.
    """
    if plant.paper_form:
        return Decision(decision.counts)
    outputs = _Outputs(plant, step, levels_kwh, decision)
    rising = outputs.movers(order or merit_order(plant, step))
    first = [mover for mover in rising if any(name in followers for name in mover.names)]
    recovering = [m for m in rising if m.medium is Medium.COOLING and outputs.kw_per_rate(m, Medium.HOT_WATER) > 0]

    def settle(medium: Medium, also: Sequence[_Mover] = (), last: Sequence[_Mover] = ()) -> None:
        for within_limits in (True, False):
            if abs(gap_kw := outputs.gap_kw(medium)) > SLACK:
                in_turn = (*first, *(rising if gap_kw > 0 else rising[::-1]))
                movers = [mover for mover in in_turn if (mover.medium is medium or mover in also) and mover not in last]
                movers.sort(key=lambda mover: mover.is_sink == (gap_kw < 0))  # Heat is dumped last.
                for mover in (*movers, *last):
                    if abs(gap_kw) > SLACK:
                        gap_kw -= outputs.move(mover, medium, gap_kw, within_limits=within_limits)

    settle(Medium.COOLING)
    if recovering:  # Heat recovery may move for the hot water, if the other chillers can make up for that.
        settle(Medium.HOT_WATER, also=recovering)
        settle(Medium.COOLING, last=recovering)
    settle(Medium.HOT_WATER)
    settle(Medium.STEAM)
    return Decision(decision.counts, tuple(outputs.output_kw), tuple(outputs.flow_kw))


@dataclass(eq=False)
class _Mover:
    """A tank, a unit type, or the unit types that share a load rate."""

    medium: Medium
    names: list[str]
    types: list[int]
    tank: int | None = None
    is_sink: bool = False


class _Outputs:
    def __init__(self, plant: Plant, step: Step, levels_kwh: Sequence[float], decision: Decision) -> None:
        self.plant, self.step, self.levels_kwh, self.counts = plant, step, levels_kwh, decision.counts
        flows = decision.flow_kw or (0.0,) * len(plant.tanks)
        limits = (self._tank_range(k, within_limits=False) for k in range(len(flows)))
        self.flow_kw = [min(max(kw, low), high) for kw, (low, high) in zip(flows, limits, strict=True)]
        self.output_kw = list(operate(plant, step, decision._replace(flow_kw=tuple(self.flow_kw))).output_kw)

    def movers(self, order: Sequence[str]) -> list[_Mover]:
        plant, tanks, movers = self.plant, [tank.name for tank in self.plant.tanks], dict[object, _Mover]()
        for name in order:
            if name in tanks:
                movers[name] = _Mover(plant.tanks[tanks.index(name)].medium, [name], [], tanks.index(name))
            elif self.counts[j := plant.names.index(name)]:
                unit = plant.units[j]
                key = (unit.medium,) if unit.shares_load_rate else name
                mover = movers.setdefault(key, _Mover(unit.medium, [], [], is_sink=unit.is_sink))
                mover.names.append(name)
                mover.types.append(j)
        for mover in movers.values():
            if len(mover.types) > 1:  # A type that has just started or stopped leaves the others' rates unequal.
                self._set_rate(mover, min(self._rate(mover), self._top_rate(mover)))
        return list(movers.values())

    def gap_kw(self, medium: Medium) -> float:
        """What is missing of a medium (+), or left over (−)."""
        gap_kw = self._own_gap_kw(medium)
        if self.plant.exchanger_efficiency is None:  # Steam serves hot water.
            if medium is Medium.HOT_WATER and gap_kw > 0:
                return max(0.0, gap_kw + min(0.0, self._own_gap_kw(Medium.STEAM)))
            if medium is Medium.STEAM:
                gap_kw += max(0.0, self._own_gap_kw(Medium.HOT_WATER))
        if medium is Medium.STEAM and gap_kw < 0:
            return min(0.0, gap_kw + self.step.load.waste_steam_kw)
        return gap_kw

    def kw_per_rate(self, mover: _Mover, medium: Medium) -> float:
        return sum(self.counts[j] * self.plant.units[j].flow(medium).per_load for j in mover.types)

    def move(self, mover: _Mover, medium: Medium, gap_kw: float, *, within_limits: bool) -> float:
        """Close as much of the gap as the mover can, and return how much that is."""
        if mover.tank is not None:
            before = self.flow_kw[mover.tank]
            after = _towards(before, gap_kw, *self._tank_range(mover.tank, within_limits=within_limits))
            self.flow_kw[mover.tank] = after
            return after - before
        floor = max(self.plant.units[j].min_load_rate for j in mover.types) if within_limits else 0.0
        ceiling = min(self._top_rate(mover), self.plant.max_load_rate if within_limits else 1.0)
        before, kw_per_rate = self._rate(mover), self.kw_per_rate(mover, medium)
        after = _towards(before, gap_kw / kw_per_rate, floor, ceiling)
        self._set_rate(mover, after)
        return (after - before) * kw_per_rate

    def _own_gap_kw(self, medium: Medium) -> float:
        plant = self.plant
        given_kw = sum(kw for tank, kw in zip(plant.tanks, self.flow_kw, strict=True) if tank.medium is medium)
        for unit, count, kw in zip(plant.units, self.counts, self.output_kw, strict=True):
            if count and any(unit.flow(medium)[1:]):
                given_kw += count * unit.net_flows(kw / (count * unit.capacity_kw))[medium]
        return self.step.load.demand_kw(medium) - given_kw

    def _tank_range(self, k: int, *, within_limits: bool) -> tuple[float, float]:
        return self.step.flow_limits(self.plant, k, self.levels_kwh[k], within_levels=within_limits)

    def _capacity_kw(self, j: int) -> float:
        return self.counts[j] * self.plant.units[j].capacity_kw

    def _rate(self, mover: _Mover) -> float:
        return sum(self.output_kw[j] for j in mover.types) / sum(map(self._capacity_kw, mover.types))

    def _top_rate(self, mover: _Mover) -> float:
        limits_kw = self.step.max_output_kw
        return min([1.0, *(limits_kw[j] / self._capacity_kw(j) for j in mover.types if limits_kw)])

    def _set_rate(self, mover: _Mover, rate: float) -> None:
        for j in mover.types:
            self.output_kw[j] = rate * self._capacity_kw(j)


def _towards(value: float, change: float, low: float, high: float) -> float:
    """The value after a change that stops at the limit. A value that is already past that limit stays."""
    return max(value, min(value + change, high)) if change > 0 else min(value, max(value + change, low))
