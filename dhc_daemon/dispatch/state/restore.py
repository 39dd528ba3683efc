"""What a restore takes from the backup, and what it leaves as it is."""

from collections.abc import Mapping

from dhc_daemon.documents.status import STATUS_KEY

ORIGIN_KEY = "origin"
"""Its document is made up at the first start, and so tells one database's life from another's."""
PRESENT = {STATUS_KEY, "forecast", "plan", "prompt", "setpoints", "outage", "must_run", "unreadable"}
PRESENT |= {"ran", "fleet", "units", "trip", "measured"}
"""The records that tell how the plant stands now. Taking them back in time would start and stop units."""


def restored_state(backup: Mapping[str, str], current: Mapping[str, str]) -> dict[str, str]:
    """Return the backup's tally and what the `year` policy has learnt, with the plant as it stands in `current`.

    A `current` that began afresh never knew the backup's outages and forecasts, so there it only adds to them.
    """
    continues = ORIGIN_KEY in current and current[ORIGIN_KEY] == backup.get(ORIGIN_KEY)
    kept = {key: document for key, document in backup.items() if not (continues and _is_present(key))}
    return kept | {key: document for key, document in current.items() if _is_present(key)}


def _is_present(key: str) -> bool:
    return key.partition("/")[0] in PRESENT
