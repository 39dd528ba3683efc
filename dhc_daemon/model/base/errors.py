"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the known names that hold it as a word, else the nearest, else all of them."""
    by_folded, word = {name.casefold(): name for name in known}, word[:200].casefold()
    holding = [name for name in by_folded if word in name.split("_") and word not in by_folded]
    if nearest := holding or get_close_matches(word, by_folded, n=1):
        return f"did you mean {' or '.join(repr(by_folded[name]) for name in nearest)}?"
    return "use one of " + ", ".join(by_folded.values())
