"""The one rule of every dialect: nothing is commanded unless the heartbeat says `dispatching`."""

from dhc_daemon.dispatch.messages import Heartbeat, Setpoints
from dhc_daemon.dispatch.view import View


def commanded(view: View, heartbeat: Heartbeat) -> Setpoints | None:
    """The heartbeat alone says so at shutdown, when the view still has setpoints."""
    return view.setpoints if view.dispatching and heartbeat.dispatching else None
