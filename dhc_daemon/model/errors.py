"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the list of them."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word[:200].casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return "use one of " + ", ".join(by_folded.values())
