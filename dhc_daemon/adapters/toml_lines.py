"""What tomllib does not tell: the line on which a key stands, and what to do about a line that it refuses."""

import re
from collections import Counter

from dhc_daemon.adapters.validation import KeyPath

_HEADING = re.compile(r"\s*(\[\[?)([\w\-. \"']+)\]\]?\s*(#.*)?")
_KEY = re.compile(r"\s*([\w\-.]+|\"[^\"]*\")\s*=")

_SLIPS = (
    (r"[“”„‘’]", 'these are typographic quotes; use the straight "'),
    (r"^[^\"'#]*[\xa0\u3000\uff01-\uff5e\u2212]", "this has a full-width or special character; retype it in ASCII"),
    (r"=\s*\"[^\"]*\\", "a backslash is special between double quotes; use single quotes, or /"),
    (r"=\s*-?\d[\d.]*[,' ]\d", "write a number with a decimal point and without thousands marks, like 1250.5"),
    (r"=\s*-?\.\d|=\s*-?\d+\.(\s|$)|=\s*0\d+(\s|\.|$)", "write a number like 0.5, 5 or 5.0"),
    (r"=\s*-?\d[\d._]*\s*[A-Za-z%€$¥]", "write the number alone; the key's name gives the unit"),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o)\s*(#|$)", "write true or false, in lower case"),
    (r"=\s*(#|$)", "the value is missing; give one, or remove the line"),
    (r"=\s*(?!true|false)[^\s\"'\[{\d+-]|=\s*\d\d?:\d\d", "put text in double quotes"),
    (r"^[^\"]*\"[^\"]*$", "a double quote is not closed; close it"),
    (r"^\s*(;|//)", "start a comment with #"),
    (r"^\s*[^=\[\]#\"\d\s][^=]*$", "write key = value, or start a comment with #"),
)


def key_paths(text: str) -> dict[int, KeyPath]:
    """By line number, the table that a heading opens or the key that a line sets."""
    paths: dict[int, KeyPath] = {}
    entries: Counter[KeyPath] = Counter()
    table: tuple[int | str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _HEADING.fullmatch(line):
            table, steps = (), _steps(heading[2])
            for depth, step in enumerate(steps, 1):
                table = (*table, step)
                if depth == len(steps) and heading[1] == "[[":
                    entries[table] += 1
                if entries[table]:
                    table = (*table, entries[table] - 1)
            paths[number] = table
        elif key := _KEY.match(line):
            paths[number] = (*table, *_steps(key[1]))
    return paths


def _steps(dotted: str) -> list[str]:
    return [step.strip(" \"'") for step in dotted.split(".")]


def line_of(path: KeyPath, text: str) -> int | None:
    """The key's line, or else that of the nearest table around it."""
    paths = key_paths(text)
    for length in range(len(path), 0, -1):
        for number, found in paths.items():
            if tuple(found[:length]) == tuple(path[:length]):
                return number
    return None


def syntax_remedy(line: str, fault: str) -> str:
    """The cause and the remedy. It never repeats the line, which may hold a secret."""
    if fault.startswith(("Cannot overwrite", "Cannot declare", "Cannot mutate", "Cannot redefine")):
        return "this is given twice; remove one, or start a new entry such as a unit type with its own [[heading]]"
    if fault.startswith("Unclosed array"):
        return "a list on or above this line lacks a comma or its closing ]; add it"
    for pattern, remedy in _SLIPS:
        if re.search(pattern, line[:1000]):
            return remedy
    return f"this is not valid TOML ({fault.split(' (at ')[0].lower()}); check its quotes, brackets and commas"
