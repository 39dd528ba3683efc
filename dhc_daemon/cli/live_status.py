"""Asks the daemon itself, which knows what its database cannot: above all, that the database has failed."""

import json
from contextlib import closing
from http.client import HTTPConnection, HTTPException

from dhc_daemon.adapters.settings import HttpSettings
from dhc_daemon.documents.status import DaemonStatus

TIMEOUT_S = 3.0


def live_status(http: HttpSettings, plant: str) -> DaemonStatus | None:
    """Return the status from /api/state, or None unless that plant's daemon answers on its port."""
    try:
        with closing(HTTPConnection(http.host, http.port, timeout=TIMEOUT_S)) as connection:
            connection.request("GET", "/api/state", headers={"Host": "localhost"})
            state = json.load(connection.getresponse())
        orders = {key: [order | {"start": order["from"]} for order in state[key]] for key in ("outages", "must_runs")}
        status = DaemonStatus.model_validate(state | orders | {"at": state["now"]})
    except (OSError, HTTPException, ValueError, LookupError, TypeError):
        return None
    return status if status.plant == plant else None
