"""Finding the wanted columns, their units and the time among the first rows of a table."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from modiag.data.columns import Column
from modiag.data.names import bare, headers_of, key_of, labels_in, match_columns, split_brackets, stems
from modiag.data.time_header import TIME_NAMES, TimeLayout, find_time
from modiag.data.unit_names import is_usual
from modiag.data.units import Label, Standing
from modiag.errors import ModiagError, ModiagWarning, Place, listing, suggest
from modiag.study.data_keys import DataKeys

Rows = Sequence[Sequence[str]]

ROWS_SEARCHED = 200
ROWS_SAMPLED = 30

_TAG_NAMES = (
    *("tag", "tagname", "tagid", "tagpath", "pointname", "point", "signal", "signalname", "variable"),
    *("variablename", "sensor", "sensorid", "channel", "item", "itemid", "nodeid", "attribute", "parameter"),
    *("metric", "field", "messstelle", "kks", "name", "id", "key"),
)
_VALUE_NAMES = ("value", "val", "tagvalue", "reading", "wert", "messwert", "valeur", "valor")
_UNIT_NAMES = ("unit", "units", "uom", "engunits", "engineeringunits", "eu", "einheit")
_QUALITY_NAMES = ("quality", "opcquality", "status", "statuscode", "isgood", "good", "qualität")
_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,' \u00a0\u202f]*([eEdD][-+]?\d+)?[-)]?")
_STARTS_AS_NUMBER = re.compile(r"[-+−(]?[.,]?\d(?!/[a-zA-Z])")
_NO_VALUE = re.compile(r"(?i)bad.*|.*timeout|nan|null|none|n/?a|#.*|no data|.*fail.*|-?inf.*|true|false|off")
_LONG_REMEDY = "Name its columns as `tag_column` and `value_column` under [data] in the study."


@dataclass(frozen=True)
class LongLayout:
    """Positions in a table that has a row for each tag and time."""

    tag: int
    value: int
    unit: int | None
    quality: int | None


@dataclass(frozen=True)
class Header:
    """`positions` has each wanted column's place in a row, or None, and `labels` what may be its unit.

    A table in long format has `long` in their place.
    """

    row: int
    cells: tuple[str, ...]
    positions: tuple[int | None, ...]
    labels: tuple[tuple[Label, ...], ...]
    time: TimeLayout | None
    first_data_row: int
    long: LongLayout | None = None

    @property
    def value_positions(self) -> list[int]:
        return [self.long.value] if self.long else [k for k in self.positions if k is not None]

    @property
    def needed_positions(self) -> list[int]:
        needed: set[int | None] = set(self.value_positions)
        if self.time:
            needed |= {*self.time.positions, *(stamp for _, stamp in self.time.own_stamps)}
        if self.long:
            needed |= {self.long.tag, self.long.unit, self.long.quality}
        return sorted(k for k in needed if k is not None)


@dataclass(frozen=True)
class HeaderRow:
    """`count` is how many of the wanted columns the row names; all of them, in long format."""

    number: int
    count: int
    is_long: bool = False


def best_row(rows: Rows, columns: Sequence[Column], keys: DataKeys) -> HeaderRow:
    """The row that names the most of the columns."""
    wanted = [set(map(bare, headers_of(column))) for column in columns]
    counts: list[int] = []
    for number, row in enumerate(rows[:ROWS_SEARCHED]):
        names = {bare(name) for cell in row for name in stems(cell)}
        counts.append(sum(bool(headers & names) for headers in wanted))
        if (keys.tag_column or not counts[-1]) and _is_long_header(row, rows[number + 1 : number + 4], keys):
            return HeaderRow(number, len(columns), is_long=True)
        # A title may name the only column too; the header has more beside it.
        if counts[-1] == len(wanted) and not keys.tag_column and _is_as_wide(row, rows[number + 1 :]):
            return HeaderRow(number, len(wanted))
    if not any(counts):  # then the widest row of words, for the sake of the message
        words = [sum(bool(c.strip()) and not _holds_value(c) for c in row) for row in rows[:ROWS_SEARCHED]]
        return HeaderRow(words.index(max(words)) if words else 0, 0)
    return HeaderRow(counts.index(max(counts)), max(counts))


def _is_as_wide(row: Sequence[str], below: Rows) -> bool:
    def filled(cells: Sequence[str]) -> int:
        return sum(bool(cell.strip()) for cell in cells)

    is_words = not any(_NUMBER.fullmatch(cell.strip()) for cell in row)
    return is_words and (filled(row) > 1 or all(filled(other) <= 1 for other in below[:ROWS_SAMPLED]))


def _called(cells: Sequence[str], names: Sequence[str], given: str | None = None) -> int | None:
    keys = [key_of(cell) for cell in cells]
    return next((keys.index(name) for name in ([key_of(given)] if given else names) if name in keys), None)


def _is_long_header(row: Sequence[str], below: Rows, keys: DataKeys) -> bool:
    """A title's list of names and values is told from it by having no time."""
    if len(row) < 3 or _called(row, _VALUE_NAMES, keys.value_column) is None:
        return False
    has_time = _called(row, (*TIME_NAMES, "date", "datum"), keys.time_column) is not None or any(
        re.match(r"\s*\d+[-/.]\w+[-/.]\d+", cell) for other in below for cell in other
    )
    return has_time and _called(row, _TAG_NAMES, keys.tag_column) is not None


def find_header(rows: Rows, columns: Sequence[Column], keys: DataKeys, file: str) -> Header:
    if not any(cell.strip() for row in rows for cell in row):
        raise ModiagError("the file is empty", "Export the data again.", Place(file))
    best = best_row(rows, columns, keys)
    width, place = len(rows[best.number]), Place(file, best.number + 1)
    table = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]
    above, cells, below = table[: best.number], table[best.number], table[best.number + 1 :]
    header = _named_columns(cells, below, columns, keys, best.is_long, place)
    found, time = header.value_positions, header.time
    count = next((k for k, row in enumerate(below) if _is_data(row, found, time)), len(below))
    if time and count == len(below):  # no time can be read, which is for the time's reader to say
        count = next((k for k, row in enumerate(below) if _is_data(row, found, None)), count)
    # Where the rows count the time, empty ones just before the first value are rows too.
    while not time and count and not any(below[count - 1]):
        count -= 1
    titles = [row for row in above[-3:] if all(row[k] for k in found) and sum(map(bool, row)) > 1]
    labels = [
        () if k is None else (*own, *_row_labels(k, below[:count]), *_title_labels(k, titles))
        for k, own in zip(header.positions or found, header.labels, strict=True)
    ]
    if time:
        more = [_unbracketed(row[time.labelled]) for row in below[:count] if _is_units_row(row, time)]
        time = replace(time, labels=(*time.labels, *more))
    first = best.number + 1 + count
    return replace(header, row=best.number, labels=tuple(labels), time=time, first_data_row=first)


def named_header(
    names: Sequence[str], rows: Rows, columns: Sequence[Column], keys: DataKeys, file: str
) -> Header:
    """For formats that name their columns themselves. `rows` are the first ones, as text."""
    if not names:
        raise ModiagError("there are no columns", "Export the data again.", Place(file))
    is_long = best_row([names, *rows[:3]], columns, keys).is_long
    return _named_columns([name.strip() for name in names], rows, columns, keys, is_long, Place(file))


def _named_columns(
    cells: Sequence[str], below: Rows, columns: Sequence[Column], keys: DataKeys, is_long: bool, place: Place
) -> Header:
    long, positions = None, tuple[int | None, ...]()
    if is_long:
        tag, value = (
            _called(cells, _TAG_NAMES, keys.tag_column),
            _called(cells, _VALUE_NAMES, keys.value_column),
        )
        assert tag is not None and value is not None
        long = LongLayout(tag, value, _called(cells, _UNIT_NAMES), _called(cells, _QUALITY_NAMES))
        found, labels = [value, tag], [labels_in(cells[value])]
    elif keys.tag_column and not any(k is not None for k in match_columns(cells, columns, place)):
        cause = (
            f"there is no row that names the time, {keys.tag_column} and {keys.value_column or 'the value'}"
        )
        raise ModiagError(cause, "Check `tag_column`, `value_column` and `time_column` under [data].", place)
    else:
        positions = match_columns(cells, columns, place)
        _check_wide(cells, positions, columns, below, place)
        found = [k for k in positions if k is not None]
        labels = [
            [] if k is None else labels_in(cells[k], c) for k, c in zip(positions, columns, strict=True)
        ]
    data = [row for row in below if any(_NUMBER.fullmatch(row[k]) for k in found)] or below
    time = find_time(cells, found, keys.time_column, data[:ROWS_SAMPLED], place)
    if long and not time:
        raise ModiagError("the table is in long format, and has no time", "Name its `time_column`.", place)
    return Header(0, tuple(cells), positions, tuple(map(tuple, labels)), time, 0, long)


def _check_wide(
    cells: Sequence[str],
    positions: Sequence[int | None],
    columns: Sequence[Column],
    below: Rows,
    place: Place,
) -> None:
    others = [cell[:40] for k, cell in enumerate(cells) if cell and k not in positions]
    absent = [c for c, k in zip(columns, positions, strict=True) if c.is_required and k is None]
    wanted = {bare(header) for column in columns for header in headers_of(column)}
    tagged = [k for k in range(len(cells)) if sum(bare(row[k]) in wanted for row in below) > len(below) // 50]
    if tagged and (sum(map(_holds_value, others)) > 1 or all(k is None for k in positions)):
        cause = "the table is in long format, with a row for each tag and time, but its columns are not known"
        raise ModiagError(cause, _LONG_REMEDY, Place(place.file))
    if absent and others and all(map(_holds_value, others)):
        remedy = "The table has no header: add a first row that names the columns."
        raise ModiagError(f"there is no column {listing(headers_of(c)[0] for c in absent)}", remedy, place)
    if absent:
        raise absence("column", absent, others, place)
    qualities = {bare(header + name) for c in columns for header in headers_of(c) for name in _QUALITY_NAMES}
    if unread := [cell for cell in others if bare(cell) in qualities]:
        message = f"{place}: values are used whatever {listing(unread)} says. Leave the bad ones empty"
        warnings.warn(ModiagWarning(message), stacklevel=2)


def absence(kind: str, absent: Sequence[Column], others: Sequence[str], place: Place) -> ModiagError:
    names = [headers_of(column)[0] for column in absent]
    seen = suggest(names[0], others, f"The other {kind}s are {listing(others)}." if others else "")
    remedy = (
        f"{seen} Give its name in the data as `column` in the study's entry for {absent[0].name}. "
        "An input that is not recorded needs `constant = true`."
    )
    return ModiagError(f"there is no {kind} {listing(names)}", remedy.strip(), place)


def _holds_value(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell.strip()) or _NO_VALUE.fullmatch(cell.strip()))


def _is_data(row: Sequence[str], found: Sequence[int], time: TimeLayout | None) -> bool:
    """Else it is empty, or has units or descriptions. A 1 may be a unit, and n/a the lack of one."""
    cells = [row[k] for k in found if row[k]]
    if time and any(_holds_value(row[k]) and re.search(r"\d", row[k]) for k in time.positions):
        return True
    if (
        time
        and re.search(r"\d:\d\d|\d{4}", row[time.stamp])
        and not re.search("UTC|GMT", row[time.stamp][:4])
    ):
        return True
    if time and any(row[k] for k in time.positions):  # such as "Units" or "Maximum"
        return False
    if time:
        return any(_NUMBER.fullmatch(cell) and cell != "1" for cell in cells)
    is_text = [not _holds_value(cell) for cell in cells]
    has_number = any(_STARTS_AS_NUMBER.match(cell) and cell != "1" for cell in cells)
    if any(is_text):
        return has_number and not any(map(is_usual, cells))
    return bool(cells) or any(_NUMBER.fullmatch(cell) and cell != "1" for cell in row)


def _is_units_row(row: Sequence[str], time: TimeLayout) -> bool:
    """The time's cell in another row is that row's title."""
    cell = row[time.labelled]
    is_title = re.match(r"(?i)#|(eng\w*\W*)?(units?|uom|einheit)|desc|beschr|comment|tag|name|type", cell)
    has_numbers = any(_NUMBER.fullmatch(other) and other != "1" for other in row)
    return 0 < len(cell) <= 20 and not is_title and not has_numbers and key_of(cell) not in TIME_NAMES


def _row_labels(k: int, rows: Rows) -> list[Label]:
    labels = []
    for cell in (row[k] for row in rows if row[k] == "1" or not _NUMBER.fullmatch(row[k])):
        if cell[:1] + cell[-1:] == "[]":
            labels.append(Label(_unbracketed(cell), Standing.UNIT))
        elif " " in split_brackets(cell)[0] and (inner := labels_in(cell)):  # a description
            labels += inner
        elif len(cell) <= 20:
            labels.append(Label(_unbracketed(cell), Standing.NOTE))
    return labels


def _title_labels(k: int, rows: Rows) -> list[Label]:
    texts = [
        text for row in rows for text in (_unbracketed(row[k]), *(own.text for own in labels_in(row[k])))
    ]
    return [Label(text, Standing.TITLE) for text in texts if len(text) <= 20 and not _NUMBER.fullmatch(text)]


def _unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
