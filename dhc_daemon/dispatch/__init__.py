"""Everything that the daemon decides. No I/O and no clock: time is an argument.

Its parts import one way: `state`, then `gas`, `planning`, `control`, and last the dispatcher that joins them.
"""

from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.planning.jobs import Job, JobOutcome, Planner

__all__ = ["Dispatcher", "Job", "JobOutcome", "Planner"]
