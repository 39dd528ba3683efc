"""Prints an invented historian's export for the tutorial: eight weeks of hours, up to last midnight."""

import math
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

HOURS = 8 * 7 * 24
zone, chance = ZoneInfo("Europe/Berlin"), random.Random(1)
midnight = datetime.now(zone).replace(hour=0, minute=0, second=0, microsecond=0).astimezone(UTC)

print("Timestamp;NET.HEAT [MW];SPOT [EUR/MWh];SUPPLY.TEMP [degC]")
for n in range(HOURS):
    time = (midnight - timedelta(hours=HOURS - n)).astimezone(zone)
    morning, evening = (math.exp(-(((time.hour - peak) / 2.5) ** 2)) for peak in (7, 18))
    heat = 3.6 + 0.4 * math.sin(n / 50) + 1.8 * morning + 1.2 * evening + chance.gauss(0, 0.1)
    price = 70 + 25 * math.sin(n / 31) + 110 * morning + 190 * evening + chance.gauss(0, 5)
    print(f"{time:%d.%m.%Y %H:%M};" + f"{heat:.2f};{price:.1f};{chance.gauss(80, 1):.1f}".replace(".", ","))
