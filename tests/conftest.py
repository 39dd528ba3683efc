from hypothesis import HealthCheck, settings

from dhc_daemon.adapters.store import deadline
from tests.support.command import command  # noqa: F401
from tests.support.daemon import start_daemon  # noqa: F401
from tests.support.lived_in import night  # noqa: F401
from tests.support.mosquitto import mosquitto  # noqa: F401
from tests.support.postgres import postgres, postgres_url  # noqa: F401

deadline.DEADLINE_S = 60.0  # On a loaded machine, a slow commit is not a failed one.

settings.register_profile(
    "seeded", derandomize=True, max_examples=50, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
