"""A load or level meter with noise, spikes, freezes and dropouts."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from random import Random

from dhc_daemon.model.parts.time_grid import DAY, HOUR

SPIKES = 0, 0.5, 1.6, 1000
"""What a spike multiplies the true value by. The middle two are plausible."""
SPIKES_A_DAY, FREEZES_A_DAY, DROPOUTS_A_DAY = 2, 1 / 14, 1 / 7


class FaultyMeter:
    def __init__(self, start: datetime, noise: float, seed: str) -> None:
        """`noise` is the standard deviation of a reading, as a share of its value."""
        self.faults: Counter[str] = Counter()
        self._noise, self._chance = noise, Random(seed)
        self._read_at = self._silent_until = self._frozen_until = start
        self._shown: dict[str, float] = {}

    def read(self, now: datetime, truth: Mapping[str, float]) -> dict[str, float]:
        """Return what the meter shows. It is empty during a dropout."""
        chance, days, self._read_at = self._chance, (now - self._read_at) / DAY, now
        if self._strikes("dropouts of up to 12 h", DROPOUTS_A_DAY * days):
            self._silent_until = now + chance.uniform(0, 12) * HOUR
        if self._strikes("freezes of up to 6 h", FREEZES_A_DAY * days):
            self._frozen_until = now + chance.uniform(0, 6) * HOUR
        if now < self._silent_until:
            return {}
        if now < self._frozen_until:
            return self._shown
        self._shown = {name: round(value * chance.gauss(1, self._noise), 1) for name, value in truth.items()}
        scale = chance.choice(SPIKES) if self._strikes("spikes", SPIKES_A_DAY * days) else 1
        return {name: value * scale for name, value in self._shown.items()}

    def _strikes(self, fault: str, chance: float) -> bool:
        struck = self._chance.random() < chance
        self.faults[fault] += struck
        return struck
