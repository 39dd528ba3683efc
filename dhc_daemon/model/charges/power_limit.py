"""The maximum power and peak cut contracts: a penalty for each hour in which the import exceeds a limit."""

from dataclasses import dataclass

from dhc_daemon.model.base.fields import Amount
from dhc_daemon.model.parts.window import Window


class PowerContract(Window):
    """A limit on the import of power. With a window, it holds only inside it."""

    limit_kw: Amount
    """The highest import that is free of the penalty."""
    penalty: Amount
    """Charged for every hour of the window in which the import exceeds the limit."""


@dataclass(frozen=True)
class PowerLimit:
    """A power contract in a step that its window holds."""

    contract: str
    limit_kw: float
    penalty: float
    """For an hour. A shorter step is charged its share."""
