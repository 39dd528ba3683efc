"""Reads a historian's status or quality columns. A value with a bad status counts as missing."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dhc_daemon.adapters.tables.context import Ints, Mask, ReadContext, RowFinding, quoted, run_bounds
from dhc_daemon.adapters.tables.grids import Column
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.names import compact, is_same_header
from dhc_daemon.adapters.tables.resample import MAX_RUNS
from dhc_daemon.adapters.tables.units import fold

_HEADER = re.compile(
    r"(?P<before>.*?)(?:data|record|value|opc|tag|is|meter|sensor|signal|point|reading)?"
    r"(?:(?:status|state|integrity|quality|qual|qualität|kvalitet|品質|状態)(?:code|flag)?|flags?|(?P<yes>valid|validity|good)"
    r"|(?P<no>questionable))(?P<after>.*)"
)
_BAD = re.compile(
    r"(?<![a-z])(?<!no )(?:bad|down|fault|fail|err|invalid|stale|offline|missing|disabled|null|uncertain|questionable"
    r"|suspect|unreliable|time ?out|timed out|no ?data|not ?(?:good|ok|valid|connected)|disconnected|out ?of ?service"
    r"|comm\w* ?(?:fail|los|err)|gestört|störung|fehler|ungültig|fejl)|欠測|異常"
)
_GOOD = re.compile(r"(?<![a-z])(?:good|ok|valid|normal|measured|actual|no (?:err|fault)|gut|gültig)|正常|^\W*$")
_TRUTH = {"true": True, "yes": True, "y": True, "1": True, "false": False, "no": False, "n": False, "0": False}
_OPC_DA_GOOD = range(192, 220)
_OPC_UA_NOT_GOOD = 0x4000_0000


def status_places(headers: Sequence[str], ctx: ReadContext) -> list[int]:
    """Find the columns that give the status of a whole row, or of a column that their header names."""
    keys, places = [compact(header) for header in headers], []
    for place, key in enumerate(keys):
        is_mapped = any(is_same_header(headers[place], theirs) for theirs in ctx.form.columns.values())
        if (match := _HEADER.fullmatch(key[:200])) and not is_mapped and not ctx.ignores(headers[place]):
            subject = match["before"] + match["after"]
            if not subject or any(other.startswith(subject) and not _HEADER.fullmatch(other) for other in keys):
                places.append(place)
    return places


def status_of(headers: Sequence[str], places: Sequence[int], sources: Mapping[str, Source]) -> dict[str, list[int]]:
    """Find the status columns of each of our columns. Where a plain header repeats, each is for the column before."""
    found: dict[str, list[int]] = {name: [] for name in sources}
    keys = [compact(headers[place]) for place in places]
    for place, key in zip(places, keys, strict=True):
        match = _HEADER.fullmatch(key[:200])
        subject = match["before"] + match["after"] if match else ""
        for name, source in sources.items():
            beside = keys.count(key) == 1 or source.place == place - 1
            if compact(headers[source.place]).startswith(subject) and beside:
                found[name].append(place)
    return found


def bad_rows(column: Column, lines: Ints, ctx: ReadContext) -> Mask:
    """Find the rows with a bad status, and report them. A status that is not understood gives a warning."""
    cells = column.cells
    counts = Counter(cells)
    verdicts = {cell: _is_bad(cell, column.header, counts, ctx) for cell in counts}
    if False not in verdicts.values() and verdicts[usual := counts.most_common(1)[0][0]] is None:
        verdicts[usual] = False
    bad, unknown = (np.array([verdicts[cell] is verdict for cell in cells]) for verdict in (True, None))
    for code, mask in (("bad_status", bad), ("unknown_status", unknown)):
        firsts, ends = run_bounds(mask)
        for first, end in zip(firsts[:MAX_RUNS].tolist(), ends.tolist(), strict=False):
            cause = f"{column.header[:100]} is {quoted(cells[first])} in {end - first} row(s)"
            remedy = f"if it means a bad value, give {ctx.option('missing', cells[first][:60])}"
            outcome = "those values count as missing" if mask is bad else f"the values are used; {remedy}"
            message = f"{cause} from {ctx.row_word} {lines[first]}; {outcome}"
            ctx.row_findings.append(RowFinding(code, message, int(lines[first]), int(lines[end - 1])))
    return bad


def _is_bad(cell: str, header: str, all_cells: Collection[str], ctx: ReadContext) -> bool | None:
    """Judge one status. None means that it is not understood."""
    text, kind = fold(cell).replace("_", " "), _HEADER.fullmatch(compact(header)[:200])
    if fold(cell) in map(fold, ctx.form.missing):
        return True
    if kind and (kind["yes"] or kind["no"]) and text in _TRUTH:
        return _TRUTH[text] == bool(kind["no"])
    if re.fullmatch(r"-?[0-9]{1,12}|0x[0-9a-f]{1,8}", text):
        code = int(text, 16 if "x" in text else 10)
        if any(good in all_cells for good in ("192", "0xC0", "0xc0")):
            return code not in _OPC_DA_GOOD
        return True if abs(code) >= _OPC_UA_NOT_GOOD else None
    return True if _BAD.search(text) else False if _GOOD.search(text) else None
