"""Adds a database written by this version: python -m tests.adapters.store.formats.make NAME

Run it with each new migration, and whenever the dispatcher's stored documents change. Name it after the revision.
"""

import json
import sys
from pathlib import Path

from dhc_daemon.adapters.settings import read_site
from tests.support.lived_in import facts_of, live_through_a_night
from tests.support.plants import PLANTS

SETTINGS = 'plant = "plant.toml"\n\n[planning]\ngas_policy = "year"\n'
MORE_OF_B1 = 'min_run_h = 4\nmin_rest_h = 2\nmachines = ["B1a", "B1b"]\n'


def make(folder):
    folder.mkdir()
    (folder / "dhc.toml").write_text(SETTINGS)
    plant = (PLANTS / "small.toml").read_text()
    (folder / "plant.toml").write_text(plant.replace('name = "B1"\n', f'name = "B1"\n{MORE_OF_B1}'))
    view = live_through_a_night(read_site(folder / "dhc.toml"))
    (folder / "facts.json").write_text(json.dumps(facts_of(view), indent=2) + "\n")


if __name__ == "__main__":
    make(Path(__file__).parent / sys.argv[1])
