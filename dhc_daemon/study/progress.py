"""How a long study says where it is, and learns that it should stop."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Track(Protocol):
    def __call__(self, steps: Sequence[T], title: str) -> Iterable[T]:
        """Hands the steps back one by one. It may be called on any thread, and may raise to stop the study."""


def quietly(steps: Sequence[T], title: str) -> Iterable[T]:
    return steps
