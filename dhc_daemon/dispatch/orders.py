"""Outages and must-runs."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, timedelta

from dhc_daemon.dispatch.journal import Journal, Shelf
from dhc_daemon.dispatch.messages import OrderRequest
from dhc_daemon.dispatch.times import shown
from dhc_daemon.dispatch.view import Order
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.parts.converter import Converter, Counts
from dhc_daemon.model.parts.time_grid import HOUR, hour_start, wall_time
from dhc_daemon.model.plant import Plant

MOST_ORDERS_A_UNIT = 100
SKEW = timedelta(minutes=1)


def sizes(plant: Plant) -> dict[str, int]:
    """How many units each name stands for: a type's count, or 1 for a machine."""
    return {name: 1 for unit in plant.units for name in unit.machines} | {u.name: u.count for u in plant.units}


def check_count(known: Mapping[str, int], name: str, count: int) -> None:
    if name not in known:
        raise InputError(f"the plant has no unit type or machine {name!r}; {suggest(name, known)}")
    if count > known[name]:
        raise InputError(f"{name} is given as {count}, but the plant has {known[name]}; give 0 to {known[name]}")


def out_by_type(plant: Plant, asked: Mapping[str, int], tripped: Mapping[str, int]) -> Counts:
    """Outages and trips add up, but for one case.

    An outage of a type does not say which of its machines is out, so that one may be commanded, and trip. It is then
    one unit that is out, not two.
    """

    def out(unit: Converter) -> int:
        of_type, machines = asked.get(unit.name, 0), [name for name in unit.machines if name != unit.name]
        trips = tripped.get(unit.name, 0) + sum(name in tripped and name not in asked for name in machines)
        return sum(name in asked for name in machines) + (max(of_type, trips) if machines else of_type + trips)

    return tuple(min(unit.count, out(unit)) for unit in plant.units)


def must_run_by_type(plant: Plant, must_run: Mapping[str, int], out: Collection[str]) -> Counts:
    return tuple(
        max(must_run.get(unit.name, 0), sum(name in must_run and name not in out for name in unit.machines))
        for unit in plant.units
    )


def meant_for_now(request: OrderRequest, plant: Plant, now: datetime) -> bool:
    """A `from` that is moments ahead, in the running hour, is "now" by the sender's clock."""
    return request.start is None or request.start < min(now + SKEW, hour_start(now, plant.zone) + HOUR)


class OrderBook:
    """The orders of one kind. A new one replaces what the unit had for its span, so sending it twice is harmless."""

    def __init__(self, journal: Journal, name: str) -> None:
        self._orders = Shelf(journal, name, tuple[Order, ...])

    def place(self, request: OrderRequest, plant: Plant, now: datetime, *, known: bool = False) -> None:
        """A name that the plant no longer has can be cleared if it has orders, or is otherwise `known`."""
        unit, zone = request.unit, plant.zone
        if request.count or not (known or unit in self._orders):
            check_count(sizes(plant), unit, request.count)
        if request.until and request.until <= now:
            raise InputError(f"until is {shown(request.until, zone)}, which has passed; give a later time, or none")
        start, until = wall_time(request.start or now, zone), request.until and wall_time(request.until, zone)
        live = [order for order in self.open(hour_start(now, zone)) if order.unit == unit]
        kept_until = None if meant_for_now(request, plant, now) else start
        orders = [part for order in live for part in _outside(order, kept_until, until)]
        if request.count:
            orders.append(Order(unit=unit, count=request.count, start=start, until=until))
        if len(orders) > MOST_ORDERS_A_UNIT:
            raise InputError(f"{unit} has {MOST_ORDERS_A_UNIT} orders already; clear some with count 0")
        if orders:
            self._orders[unit] = tuple(sorted(orders, key=lambda order: order.start))
        else:
            self._orders.pop(unit, None)

    def open(self, hour: datetime) -> tuple[Order, ...]:
        """Those that hold in this hour or a later one."""
        orders = (order for unit in sorted(self._orders) for order in self._orders[unit])
        return tuple(order for order in orders if order.until is None or order.until > hour)


def in_hour(orders: tuple[Order, ...], hour: datetime) -> dict[str, int]:
    """The units under order in an hour, by name."""
    counts: dict[str, int] = {}
    for order in orders:
        if order.start < hour + HOUR and (order.until is None or order.until > hour):
            counts[order.unit] = max(counts.get(order.unit, 0), order.count)
    return counts


def _outside(order: Order, start: datetime | None, until: datetime | None) -> Iterator[Order]:
    """What is left of an order before `start` and after `until`."""
    if start and order.start < start:
        yield order.model_copy(update={"until": min(order.until or start, start)})
    if until and (order.until is None or order.until > until):
        yield order.model_copy(update={"start": max(order.start, until)})
