"""Compares today's output with the release's."""

import json
import math
from pathlib import Path

GOLDEN = Path(__file__).parent / "golden"

TIMINGS = {"search_seconds", "bound_seconds", "counter"}
TIME_LIMITED = {"lower_bound", "gap"}
HASHES = {"id", "plan_id", "plant_file"}
WORDING = {"message", "error"}
ANY_VALUE = TIMINGS | TIME_LIMITED | HASHES | WORDING
"""These keys must still be there, but their values may differ."""


def assert_as_released(name, today):
    released = json.loads((GOLDEN / f"{name}.json").read_text(encoding="utf-8"))
    found = list(differences(released, json.loads(json.dumps(today)), name))
    assert not found, f"{len(found)} difference(s) from the release:\n" + "\n".join(found[:30])


def differences(released, today, path):
    """Yields a line for each released value that is gone or has changed. New keys, alarms and warnings are allowed."""
    key = path.rpartition(".")[2]
    if key in ANY_VALUE and not isinstance(released, dict | list):
        return
    if isinstance(released, list) and isinstance(today, list):
        if key == "alarms":
            yield from differences(_by_code(released), _by_code(today), path)
        elif key == "warnings":
            if len(today) < len(released):
                yield f"{path}: was {released}, is {today}"
        elif len(released) != len(today):
            yield f"{path}: had {len(released)} items, has {len(today)}"
        else:
            for n, (old, new) in enumerate(zip(released, today, strict=True)):
                yield from differences(old, new, f"{path}[{n}]")
    elif isinstance(released, dict) and isinstance(today, dict):
        for name, old in released.items():
            yield from differences(old, today[name], f"{path}.{name}") if name in today else [f"{path}.{name}: is gone"]
    elif not _same(released, today):
        yield f"{path}: was {released!r:.200}, is {today!r:.200}"


def _by_code(alarms):
    return {alarm["code"]: alarm for alarm in alarms}


def _same(released, today):
    if type(released) is float and type(today) in (int, float):
        return math.isclose(released, today, rel_tol=1e-9, abs_tol=1e-9)
    return type(released) is type(today) and released == today
