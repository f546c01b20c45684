"""A table with a row for each clip, as Common Voice and Hugging Face's audio folders have."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import Skip
from covtools._src.recordings.files import Listings, read_text
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.names import composed

_COLUMNS = {
    "file": "filename path audiofilepath audiopath filepath wavfilename audiofile audio file wav",
    "text": "sentence transcription transcript text rawtranscription normalizedtext",
    "speaker": "clientid speaker speakerid speakername participant",
    "start": "start starttime begin offset",
    "end": "end endtime",
    "duration": "duration",
    "channel": "channel",
}
"""The names of each column, the likeliest first, in lower case and with only their letters."""
_CHANNELS = {"0": 0, "a": 0, "left": 0, "1": 1, "b": 1, "right": 1}
_MOST_TITLE_LINES = 20
_IDENTIFIER = re.compile(r"[0-9a-f-]{24,}|(?=.*\d)(?=.*[a-z][A-Z])[0-9A-Za-z_-]{16,}")
_TAB_CELL = re.compile(r'(?:"((?:[^"\t]|"")*)"|([^\t\n]*))(\t|\n)')

_Row = tuple[int, dict[str, str]]


@dataclass(frozen=True)
class Clip:
    """What one row says of a recording, or of a span of it."""

    path: Path
    start: float
    end: float | None
    channel: int | None
    speaker: str | None
    text: str | None
    place: str


def _roles(header: list[str]) -> dict[str, int]:
    """Find the position of each column that means something here."""
    names = [re.sub(r"[\W_]", "", each).casefold() for each in header]
    known = {role: [n for n in own.split() if n in names] for role, own in _COLUMNS.items()}
    return {role: names.index(found[0]) for role, found in known.items() if found}


def _cells(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Give each row's line number and cells.

    Common Voice leaves quotation marks as they are, where a spreadsheet quotes the cell. So
    between tabs, marks are taken for quoting only if they enclose a whole cell.
    """
    if delimiter != "\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        yield from ((reader.line_num, row) for row in reader)
        return
    number, row = 1, []
    for cell in _TAB_CELL.finditer(text + "\n"):
        row.append(cell[2] if cell[1] is None else cell[1].replace('""', '"'))
        if cell[3] == "\n":
            yield number, row
            row = []
        number += cell[0].count("\n")


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Find the line that names the columns, and the delimiter that it shows."""
    headers = [
        (index, delimiter, cells)
        for index, line in enumerate(lines[:_MOST_TITLE_LINES])
        for delimiter in "\t,;|"
        for _, cells in _cells(line[:10000], delimiter)
        if "file" in _roles(cells)
    ]
    if not headers:
        raise Skip(
            "expected a table of clips, with a column called file_name or path, and one called "
            "sentence, transcription or text"
        )
    return max(headers, key=lambda each: len(_roles(each[2])))


def _spreadsheet_rows(path: Path, findings: Findings) -> Iterator[_Row]:
    lines = read_text(path).split("\n")
    index, delimiter, header = _header(lines)
    roles = _roles(header)
    for number, cells in _cells("\n".join(lines[index + 1 :]), delimiter):
        number += index + 1
        cells = [each.strip() for each in cells] + [""] * len(header)
        if any(cells[len(header) :]):
            findings.skip("a row with more cells than its header", f"{path}, line {number}")
        elif any(map(_hides_a_row, cells)):
            findings.skip("a quotation mark that is not closed", f"{path}, up to line {number}")
        elif any(cells) and _roles(cells) != roles:
            yield number, {role: cells[at] for role, at in roles.items()}


def _hides_a_row(cell: str) -> bool:
    return re.search(r"\n.*\.(wav|mp3|flac|ogg|opus|m4a)\b", cell, re.IGNORECASE) is not None


def _json_rows(path: Path, findings: Findings) -> Iterator[_Row]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            row = json.loads(line) if line.strip() else {}
            values = [v.get("path") if isinstance(v, dict) else v for v in row.values()]
        except (ValueError, AttributeError, RecursionError):
            findings.skip("a line that is not a JSON object", f"{path}, line {number}")
            continue
        cells = ["" if each is None else str(each).strip() for each in values]
        if cells:
            yield number, {role: cells[at] for role, at in _roles(list(row)).items()}


def _times(row: dict[str, str]) -> tuple[float, float | None]:
    """Read seconds, with a decimal point or comma. A duration counts only after a start."""
    start, end = (row.get(each, "").replace(",", ".") for each in ("start", "end"))
    duration = row.get("duration", "").replace(",", ".") if start else ""
    first = float(start or 0)
    last = float(end) if end else first + float(duration) if duration else None
    if not math.isfinite(first + (last or 0)):
        raise ValueError
    return first, last


def read_clips(path: Path, listings: Listings, findings: Findings) -> list[Clip]:
    """Read a table of clips.

    Parameters
    ----------
    path : Path
        A file of JSON lines, or of cells between tabs, commas or semicolons.
    listings : Listings
        This finds the recordings, in the table's folder or in ``clips`` there.
    findings : Findings
        This gets the rows that cannot be used.

    Returns
    -------
    list of Clip
        A clip for each usable row. `CovtoolsError` is raised if the file is no such table.
    """
    read = _json_rows if path.suffix.lower() == ".jsonl" else _spreadsheet_rows
    try:
        rows = list(read(path, findings))
    except (csv.Error, Skip) as error:
        raise Skip(f"{path}: {error}") from None
    if not any("file" in row for _, row in rows):
        raise Skip(f"{path}: expected a table of clips, but no row has a file_name or a path")
    if not any("text" in row for _, row in rows):
        findings.note("a table with no column called sentence, transcription or text", path)
    if 2 * sum(bool(_IDENTIFIER.fullmatch(row.get("text", ""))) for _, row in rows) > len(rows):
        findings.skip("a column of text that holds identifiers, and no sentences", path)
        rows = [(number, row | {"text": ""}) for number, row in rows]
    clips = []
    for number, row in rows:
        place, name = f"{path}, line {number}", row.get("file", "").replace("\\", "/")
        folders = [path.parent, path.parent / "clips"] if name and name[:2] != "//" else []
        media = (listings.medium(each / name, any_format=True) for each in folders)
        medium = next(filter(None, media), None)
        try:
            times = _times(row)
        except ValueError:
            findings.skip("a start or an end that is not a number of seconds", place)
            continue
        if medium is None:
            findings.skip("no recording", f"{place} ({name})")
            continue
        channel = _CHANNELS.get(row.get("channel", "").casefold())
        speaker, text = composed(row.get("speaker", "")), " ".join(row.get("text", "").split())
        clips.append(Clip(medium, *times, channel, speaker or None, text or None, place))
    return clips
