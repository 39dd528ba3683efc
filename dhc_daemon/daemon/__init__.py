"""The one place where the parts are wired together.

One thread owns the dispatcher and takes events from one queue. The broker's link, the timer, the page, the signals
and the solves run beside it, and only post events.
"""

from dhc_daemon.daemon.clock import Clock
from dhc_daemon.daemon.config import read_checked_site
from dhc_daemon.daemon.process import Daemon

__all__ = ["Clock", "Daemon", "read_checked_site"]
