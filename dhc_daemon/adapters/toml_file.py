"""Reads plant and settings files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dhc_daemon.adapters.text import decode, read_file
from dhc_daemon.adapters.toml_lines import key_paths, line_of, syntax_remedy
from dhc_daemon.adapters.validation import describe, describe_place, faulty_key
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.plant import Plant

MOST_BYTES = 2 * 10**6

_UNLIKE_WESTERN_TEXT = re.compile(rb"[\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")


def read_plant(path: Path) -> Plant:
    data = read_toml(path)
    if not data:
        raise InputError(f"{path} is empty; dhc init writes an example to start from")
    if isinstance(data.get("plant"), str) and "units" not in data:
        raise InputError(f"{path} holds the daemon's settings; give the plant file that it names, {data['plant']!r}")
    try:
        return Plant.of(PlantFile.model_validate(data))
    except ValidationError as error:
        raise InputError(describe_in(path, error, data)) from None


def read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_describe_syntax(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is far too long or too deeply nested; correct it") from None


def describe_in(path: Path, error: ValidationError, data: Any) -> str:
    """The first fault in what was read from that file, with its line where it has one."""
    line = line_of(faulty_key(error), _read_text(path)) if path.is_file() else None
    return f"{path}{f', line {line}' if line else ''}: {describe(error, data)}"


def _read_text(path: Path) -> str:
    data = read_file(path, MOST_BYTES)
    try:
        text = decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if line := _garbled_line(data, text):
        raise InputError(f"{path}, line {line}: this is in a code page that cannot be told; save the file as UTF-8")
    return re.sub(r"(?m)^[^\"'#\n]+", _plain_spaces, text)


def _garbled_line(data: bytes, text: str) -> int | None:
    """Almost any bytes decode as Windows-1252, and a garbled name would become a topic. Comments do not matter."""
    for number, line in enumerate(text.split("\n"), 1):
        coded = line.partition("#")[0].encode("cp1252", errors="replace")
        if _UNLIKE_WESTERN_TEXT.search(coded) and coded in data:
            return number
    return None


def _plain_spaces(blanks: re.Match[str]) -> str:
    """Text pasted from a web page, or typed with a Japanese keyboard, has spaces that TOML refuses."""
    return blanks[0].replace("\xa0", " ").replace("\u3000", " ")


def _describe_syntax(path: Path, text: str, fault: str) -> str:
    lines = text.rstrip("\n").split("\n")
    at = re.search(r"at line (\d+)", fault)
    number = min(int(at[1]), len(lines)) if at else len(lines)
    try:
        before = tomllib.loads("\n".join(lines[: number - 1]))
    except tomllib.TOMLDecodeError:
        before = {}
    place = describe_place(key_paths(text).get(number, ()), before)
    return f"{path}, line {number}: {f'{place}: ' if place else ''}{syntax_remedy(lines[number - 1], fault)}"
