"""Reads the files that users save, and turns their bytes into text."""

import codecs
import re
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from dhc_daemon.model.base.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 1 << 16
_JAPANESE = re.compile("[\u3001-\u30ff\u4e00-\u9fff\uff01-\uff60]+")
_RARE_IN_WINDOWS_1252 = re.compile(rb"[\x81-\x83\x86-\x90\x98\x9b\x9d]")


class UndecodableError(InputError):
    """The bytes are text, but in an encoding that was neither stated nor recognised."""


def read_file(path: Path, max_bytes: int) -> bytes:
    """Read a whole file. Any failure becomes an `InputError` that names the remedy."""
    too_large = f"{path}: larger than the limit of {max_bytes // 10**6} MB; is it the right file? If so, split it"
    try:
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(too_large)
        with path.open("rb") as file:
            data = file.read(size + 1)  # Asking for the limit at once would reserve that much memory.
            if len(data) > size:  # It is a pipe, or it has grown.
                data += file.read(max_bytes - size)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_similar_name(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name the file in it") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path, and that this user may read it") from None
    if len(data) > max_bytes:
        raise InputError(too_large)
    return data


def _similar_name(path: Path) -> str:
    """Suggest a file with a similar name. Notepad, for one, adds .txt to a name."""
    with suppress(OSError):
        if near := get_close_matches(path.name, [other.name for other in path.parent.iterdir()], n=1, cutoff=0.8):
            return f"did you mean {path.with_name(near[0])}?"
    return "check the path"


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return the text with Unix line ends and no byte-order marks. Such a mark outranks `encoding`."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated) if stated else _decode_unstated(data)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        kind = stated or "UTF-8, UTF-16, Windows-1252 or Shift-JIS"
        raise UndecodableError(f"line {line} is not {kind} text; save the file as UTF-8") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not text; save the file as plain text in UTF-8")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:_SAMPLE].rstrip(b"\x00")
    if sample.count(0) * 4 <= len(sample):
        return None
    return "utf-16-be" if sample[::2].count(0) > sample[1::2].count(0) else "utf-16-le"


def _decode_unstated(data: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    with suppress(UnicodeDecodeError):
        japanese = data.decode("cp932")
        if _reads_as_japanese(japanese):
            return japanese
    return data.decode("cp1252")


def _reads_as_japanese(text: str) -> bool:
    """Tell Japanese from Western text, which often decodes as Shift-JIS too, but into lone or rare characters."""
    for count, run in enumerate(_JAPANESE.finditer(text)):
        coded = run[0].encode("cp932")
        common = sum(lead <= 0x98 for lead in coded[::2])
        after_digit = text[run.start() - 1 : run.start()].isdigit() and run[0] in "年月日時号"
        if common >= 2 or after_digit or _RARE_IN_WINDOWS_1252.match(coded):
            return True
        if count > _SAMPLE:
            break
    return False
