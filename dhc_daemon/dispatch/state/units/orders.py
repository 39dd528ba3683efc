"""The operator's orders: outages and must-runs."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.messages import OrderRequest, OutageRequest
from dhc_daemon.documents.status import Order
from dhc_daemon.documents.versions import RecordFormat
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant

MOST_ORDERS_A_UNIT = 100
SKEW = timedelta(minutes=1)


def sizes(plant: Plant) -> dict[str, int]:
    """Return how many units each name stands for: a type's count, or 1 for a machine."""
    return {name: 1 for unit in plant.units for name in unit.machines} | {u.name: u.count for u in plant.units}


def check_count(known: Mapping[str, int], name: str, count: int) -> None:
    """Raise `InputError` unless the plant has that many units of that name."""
    if name not in known:
        raise InputError(f"the plant has no unit type or machine {name!r}; {suggest(name, known)}")
    if count > known[name]:
        raise InputError(f"{name} is given as {count}, but the plant has {known[name]}; give 0 to {known[name]}")


def meant_for_now(request: OrderRequest, plant: Plant, now: datetime) -> bool:
    """Return whether an order starts now. A `from` moments ahead in the running step is "now" by the sender's clock."""
    return request.start is None or request.start < min(now + SKEW, plant.grid.step_start(now) + plant.grid.step)


def counts_during(orders: Iterable[Order], start: datetime, end: datetime) -> dict[str, int]:
    """Return the units that are under an order at any time between `start` and `end`, by name."""
    counts: dict[str, int] = {}
    for order in orders:
        if order.start < end and (order.until is None or order.until > start):
            counts[order.unit] = max(counts.get(order.unit, 0), order.count)
    return counts


class OrderBook:
    """The orders of one kind. A new one replaces what the unit had for its span, so sending it twice is harmless."""

    def __init__(self, journal: Journal, record_format: RecordFormat[tuple[Order, ...]]) -> None:
        self._orders = PersistentDict(journal, record_format)

    def place(self, request: OrderRequest, plant: Plant, now: datetime, *, known: bool = False) -> None:
        """Add or clear an order. A name that the plant no longer has can be cleared if it has orders, or is `known`."""
        unit, zone = request.unit, plant.zone
        if request.count or not (known or unit in self._orders):
            tanks = {tank.name: 1 for tank in plant.tanks}
            if unit in tanks and not isinstance(request, OutageRequest):
                raise InputError(f"{unit} is a tank, which cannot be made to run; name a unit type or a machine")
            check_count(sizes(plant) | tanks, unit, request.count)
        if request.until and request.until <= now:
            raise InputError(f"until is {shown(request.until, zone)}, which has passed; give a later time, or none")
        start, until = wall_time(request.start or now, zone), request.until and wall_time(request.until, zone)
        live = [order for order in self.open(plant.grid.step_start(now)) if order.unit == unit]
        kept_until = None if meant_for_now(request, plant, now) else start
        orders = [part for order in live for part in _outside(order, kept_until, until)]
        if request.count:
            orders.append(Order(unit=unit, count=request.count, start=start, until=until))
        if len(orders) > MOST_ORDERS_A_UNIT:
            raise InputError(f"{unit} has {MOST_ORDERS_A_UNIT} such requests already; clear some with count 0")
        if orders:
            self._orders[unit] = tuple(sorted(orders, key=lambda order: order.start))
        else:
            self._orders.pop(unit, None)

    def open(self, time: datetime) -> tuple[Order, ...]:
        """Return the orders that have not ended by this time."""
        orders = (order for unit in sorted(self._orders) for order in self._orders[unit])
        return tuple(order for order in orders if order.until is None or order.until > time)


def _outside(order: Order, start: datetime | None, until: datetime | None) -> Iterator[Order]:
    """Yield what is left of an order before `start` and after `until`."""
    if start and order.start < start:
        yield order.model_copy(update={"until": min(order.until or start, start)})
    if until and (order.until is None or order.until > until):
        yield order.model_copy(update={"start": max(order.start, until)})
