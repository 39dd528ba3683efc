"""The generated reference is current, and says what each key and flag means."""

import re

import pytest

from tools.reference import DOCS, files


@pytest.fixture(scope="module")
def generated():
    return files()


def test_the_reference_is_current(generated):
    stale = [path.name for path, text in generated.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, f"{', '.join(stale)} no longer match the code; run `python -m tools.reference`, and commit them"


@pytest.mark.parametrize("name", ["settings", "plant", "commands", "metrics"])
def test_every_key_flag_and_metric_has_a_meaning(generated, name):
    rows = re.findall(
        r"(?m)^\| (`[^`]+`)(.*)\|$", generated[DOCS / "reference" / f"{name}.md"].partition("## Kinds of unit")[0]
    )
    assert rows
    bare = [key for key, cells in rows if not cells.rpartition("|")[2].strip()]
    assert not bare, "give each of these a docstring or a help text"
