"""What to do about each alarm, taken from the runbook."""

import re
from functools import cache
from pathlib import Path

_PACKED = Path(__file__).with_name("runbook.md")
"""A wheel carries the runbook here."""
_IN_A_CHECKOUT = Path(__file__).parents[2] / "docs" / "runbook.md"


@cache
def remedies() -> dict[str, str]:
    """Return each alarm's "Do" paragraph as plain text, by code."""
    text = (_PACKED if _PACKED.exists() else _IN_A_CHECKOUT).read_text("utf-8")
    entries = re.findall(r"^### (\w+)\n.*?^\*\*Do:\*\* (.*?)\n\n", text, re.MULTILINE | re.DOTALL)
    return {code: _plain(remedy) for code, remedy in entries}


def _plain(markdown: str) -> str:
    text = " ".join(re.sub(r"\[([^]]*)\]\([^)]*\)|\*\*|`", r"\1", markdown).split())
    return text[:1].upper() + text[1:]
