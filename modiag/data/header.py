"""Finding the wanted columns, their units and the time among the first rows of a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from modiag.data.columns import Column
from modiag.errors import ModiagError, Place, listing, suggest

ROWS_SEARCHED = 200

_DATE_NAMES = ("date", "day", "datum", "fecha", "data", "tarih", "dato", "дата")
_TIME_NAMES = (
    *("time", "timestamp", "datetime", "dateandtime", "timeutc", "utc", "localtime", "timeofday"),
    *("zeit", "uhrzeit", "zeitstempel", "tid", "temps", "heure", "hora", "tiempo", "время"),
)
_WITH_UNIT = re.compile(r"(.+?)(?:\s*\[(?![\d,\s]+\])(.*)\]|\s+\[(1)\]|\s*\((.*)\))")
_STARTS_AS_NUMBER = re.compile(r"[-+−(]?[.,]?\d(?!/[a-zA-Z])")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}(\b|T)|\d{1,2}[- ][^\W\d]{3,9}[- ]\d{2,4}\b")
_NO_VALUE = re.compile(r"(?i)bad.*|.*timeout|nan|null|none|n/?a|#.*|no data|.*fail.*|-?inf.*|true|false|off")


@dataclass(frozen=True)
class Header:
    """`positions` has each wanted column's place in a row, or None; `time` has none, one or two."""

    row: int
    cells: tuple[str, ...]
    positions: tuple[int | None, ...]
    units: tuple[str, ...]
    time: tuple[int, ...]
    time_unit: str
    first_data_row: int


def best_row(rows: Sequence[Sequence[str]], columns: Sequence[Column]) -> tuple[int, int]:
    """The row that names the most of the columns, and how many."""
    wanted = [{_bare(header) for header in column.headers or (column.name,)} for column in columns]
    counts = []
    for row in rows[:ROWS_SEARCHED]:
        names = {_bare(cell) for cell in row} | {_bare(_split_unit(cell)[0]) for cell in row}
        counts.append(sum(bool(headers & names) for headers in wanted))
        if counts[-1] == len(wanted):
            break
    if not any(counts):  # then the widest row of words, for the sake of the message
        words = [sum(bool(c.strip()) and not _holds_value(c) for c in row) for row in rows[:ROWS_SEARCHED]]
        return words.index(max(words)) if words else 0, 0
    return counts.index(max(counts)), max(counts)


def find_header(
    rows: Sequence[Sequence[str]], columns: Sequence[Column], time_column: str | None, file: str
) -> Header:
    if not any(cell.strip() for row in rows for cell in row):
        raise ModiagError("the file is empty", "Export the data again.", Place(file))
    number, _ = best_row(rows, columns)
    cells = tuple(cell.strip() for cell in rows[number])
    place = Place(file, number + 1)
    positions = _positions(cells, columns, place)
    found = [position for position in positions if position is not None]
    below = [[cell.strip() for cell in row] + [""] * len(cells) for row in rows[number + 1 :]]
    data = [row for row in below if any(_holds_value(row[k]) for k in found)]
    time = _time_columns(cells, found, time_column, data[0] if data else None, place)
    units = {k: _split_unit(cells[k])[1] for k in (*found, *time)}
    for column, position in zip(columns, positions, strict=True):
        if position is not None and _bare(cells[position]) in map(_bare, column.headers or (column.name,)):
            units[position] = ""  # the brackets are a part of the name, as in der(x)
    skipped = 0
    for row in below[:6]:
        if any(_holds_value(row[k]) and row[k] != "1" for k in units) or all(row[k] == "1" for k in units):
            break
        if any(row[k] == "1" for k in time) or (not any(row[k] not in ("", "1") for k in units) and any(row)):
            break
        skipped += 1
        # A row of descriptions may stand there too: units are short.
        if all(len(row[k]) <= 20 for k in units):
            units = {k: unit or _unbracketed(row[k]) for k, unit in units.items()}
    return Header(
        number,
        cells,
        positions,
        tuple("" if position is None else units[position] for position in positions),
        time,
        units[time[0]] if len(time) == 1 else "",
        number + 1 + skipped,
    )


def _holds_value(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell.strip()) or _NO_VALUE.fullmatch(cell.strip()))


def _unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip("'\"#\ufeff")


def _bare(name: str) -> str:
    return _folded(name).replace("_", "")


def _split_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(cell.strip()[:200])
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (cell, "")


def _positions(cells: Sequence[str], columns: Sequence[Column], place: Place) -> tuple[int | None, ...]:
    """Exact names come first, so that `T` and `t` can both be columns."""
    positions: dict[int, int] = {}
    spellings: tuple[Callable[[str], str], ...] = (str.strip, _folded, _bare)
    for spell in spellings:
        taken = set(positions.values())
        whole = [spell(cell) for cell in cells]
        short = [spell(_split_unit(cell)[0]) for cell in cells]
        for number, column in enumerate(columns):
            for header in () if number in positions else column.headers or (column.name,):
                matches = [k for k, name in enumerate(whole) if name == spell(header) and k not in taken]
                matches = matches or [k for k, n in enumerate(short) if n == spell(header) and k not in taken]
                if len(matches) > 1:
                    cause = f"columns {listing(str(k + 1) for k in matches)} could each be {header}"
                    raise ModiagError(cause, "Rename or remove all but one.", place)
                if matches:
                    positions[number] = matches[0]
                    break
    if absent := [c for number, c in enumerate(columns) if c.is_required and number not in positions]:
        raise _absence(absent, [cell for k, cell in enumerate(cells) if k not in positions.values()], place)
    return tuple(positions.get(number) for number in range(len(columns)))


def _absence(absent: Sequence[Column], others: Sequence[str], place: Place) -> ModiagError:
    names = [(column.headers or (column.name,))[0] for column in absent]
    others = [cell[:40] for cell in others if cell]
    if others and all(map(_holds_value, others)):
        remedy = "The table has no header: add a first row that names the columns."
    else:
        seen = suggest(names[0], others, f"The other columns are {listing(others)}." if others else "")
        remedy = (
            f"{seen} Give the header as `column` in the study's entry for {absent[0].name}. "
            "An input that is not recorded needs `constant = true`."
        )
    return ModiagError(f"there is no column {listing(names)}", remedy.strip(), place)


def _time_columns(
    cells: Sequence[str], taken: Sequence[int], named: str | None, sample: Sequence[str] | None, place: Place
) -> tuple[int, ...]:
    if named:
        try:
            (position,) = _positions(cells, [Column(named)], place)
        except ModiagError as error:
            remedy = suggest(named, cells, "Check `time_column` under [data] in the study.")
            raise ModiagError(error.cause, remedy, place) from None
        return () if position is None else (position,)
    free = {k: re.sub(r"\W", "", _bare(_split_unit(c)[0])) for k, c in enumerate(cells) if k not in taken}
    times = [k for wanted in _TIME_NAMES for k, name in free.items() if name == wanted]
    dates = [k for k in free if sample and _DATE.match(sample[k])]
    dates.sort(key=lambda k: free[k] not in _DATE_NAMES)
    dates = dates or [k for k, name in free.items() if name in ("date", "datum")]
    if (
        sample
        and times
        and dates
        and re.fullmatch(r"(1899-12-3. )?\d\d?:[\d:.,]+ ?([AaPp][Mm])?", sample[times[0]])
    ):
        return (dates[0], times[0]) if dates[0] != times[0] else (times[0],)
    return tuple((times or dates)[:1])


def named_header(
    names: Sequence[str], columns: Sequence[Column], time_column: str | None, file: str
) -> Header:
    """For formats that name their columns themselves."""
    try:
        return replace(find_header([names], columns, time_column, file), first_data_row=0)
    except ModiagError as error:
        raise ModiagError(error.cause, error.remedy, Place(file)) from None
