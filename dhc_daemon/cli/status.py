"""dhc status"""

from dataclasses import replace
from datetime import UTC, datetime

from dhc_daemon.cli import console
from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.options import JsonOption
from dhc_daemon.cli.stored_plant import StoredPlant
from dhc_daemon.model.base.errors import InputError


def command(config: ConfigOption = DEFAULT_CONFIG, as_json: JsonOption = False) -> None:
    """Show the setpoints, the loads, the tanks, the gas tally and the alarms."""
    from dhc_daemon.adapters.store.commands import StoredStatus, stored_status
    from dhc_daemon.cli.live_status import live_status
    from dhc_daemon.report.terminal_status import print_status, status_as_json

    plant = StoredPlant.of(config)
    try:
        stored = stored_status(plant.database, plant.name)
    except InputError:  # A daemon may be running from memory, and its status matters most then.
        if not (live := live_status(plant.settings.http, plant.name)):
            raise
        stored = StoredStatus(live, running=True)
    else:
        if stored.running is not False and (live := live_status(plant.settings.http, plant.name)):
            stored = replace(stored, status=live, running=True)
    if as_json:
        console.print_json(status_as_json(plant.name, stored))
    else:
        print_status(console.stdout(), plant.name, stored, plant.zone, datetime.now(UTC))
