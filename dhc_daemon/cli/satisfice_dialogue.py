"""The questions of `dhc satisfice`: the paper's steps 2 and 4."""

import sys
from collections.abc import Callable
from typing import TypeVar

from dhc_daemon.cli import console, parsers
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import Goal, Reference

T = TypeVar("T")


def ask_goal(name: str, goal: Goal) -> Goal:
    question = f"Goal for {name} as BEST,WORST, or Enter to keep {goal.best:.0f},{goal.worst:.0f}"
    return _ask(question, lambda text: parsers.parse_goal(text or None, "goal") or goal)


def ask_first_levels() -> Reference:
    question = "Reference levels for cost and energy, or Enter for 1,1"
    return _ask(question, lambda text: parsers.parse_reference(text or "1,1", "levels"))


def ask_verdict(rounds: int) -> Reference | int:
    """New levels, or the index of the round that is accepted."""

    def read(text: str) -> Reference | int:
        if text.lower() in ("", "y", "yes", "accept"):
            return rounds - 1
        if not text.isdecimal():
            return parsers.parse_reference(text, "levels")
        if text not in map(str, range(1, rounds + 1)):
            raise InputError(f"there is no round {text[:20]}; give a number from 1 to {rounds}, or two levels")
        return int(text) - 1

    earlier = ", a round's number to accept that" if rounds > 1 else ""
    return _ask(f"New levels such as 1,0.95{earlier}, or Enter to accept round {rounds}", read)


def _ask(question: str, read: Callable[[str], T]) -> T:
    while True:
        console.stderr().print(f"\n{question}: ", end="")
        if not (line := sys.stdin.readline()):
            console.stderr().print()
            raise InputError("the input ended before a round was accepted; to run without questions, give --reference")
        try:
            return read(line.strip())
        except InputError as error:
            console.warn(str(error))
