"""Everything that the daemon decides. No I/O and no clock: time is an argument."""

from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.jobs import Job, Outcome, Planner

__all__ = ["Dispatcher", "Job", "Outcome", "Planner"]
