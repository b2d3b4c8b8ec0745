"""A random table of plant data, and writers for each form that it may come in.

Nothing here uses the readers: units are converted by their definitions, and zones by `zoneinfo`.
"""

import csv
import datetime as dt
import gzip
import io
import math
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import scipy.io
import xlsxwriter

from modiag.data.columns import Column

# For each unit of a model: spellings, with the factor and the offset that lead to it.
UNITS = {
    "Pa": [("Pa", 1, 0), ("bar", 1e5, 0), ("KPA", 1e3, 0), ("barg", 1e5, 101325), ("bar(g)", 1e5, 101325)],
    "K": [("K", 1, 0), ("°C", 1, 273.15), ("deg F", 5 / 9, 459.67 * 5 / 9), ("C", 1, 273.15)],
    "kg/s": [("kg/s", 1, 0), ("t/h", 1 / 3.6, 0), ("KG/HR", 1 / 3600, 0), ("lb/h", 0.45359237 / 3600, 0)],
    "rad/s": [("rpm", math.tau / 60, 0), ("Hz", math.tau, 0), ("1/min", math.tau / 60, 0)],
    "rad/s2": [("Hz/s", math.tau, 0), ("rpm/s", math.tau / 60, 0)],
    "m3/s": [("m³/h", 1 / 3600, 0), ("L/min", 1e-3 / 60, 0)],
    "1": [("%", 0.01, 0), ("-", 1, 0), ("1", 1, 0)],
}
TAGS = ["PT-301", "FT 101", "Größe", "a.x[1]", "speed", "TT_7", "GT1:T.PV", "u", "load set point"]
DATE_FORMS = {
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%Y%m%d": None,
    "%d.%m.%Y": "day-first",
    "%d/%m/%Y": "day-first",
    "%d-%m-%Y": "day-first",
    "%d/%m/%y": "day-first",
    "%d.%m.%y": "day-first",
    "%m/%d/%Y": "month-first",
    "%m/%d/%y": "month-first",
    "%y-%m-%d": "year-first",
    "%y/%m/%d": "year-first",
    "%y.%m.%d": "year-first",
    "%d-%b-%y": "day-first",
    "%d %B %Y": None,
    "%b %d, %Y": None,
}
CLOCK_FORMS = ["%H:%M:%S", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M:%S %p", "%H.%M.%S"]
# A moment at which each leaves summer time.
ZONES = {
    "Europe/Berlin": dt.datetime(2024, 10, 27, 1),
    "America/Chicago": dt.datetime(2023, 11, 5, 7),
    "Australia/Sydney": dt.datetime(2025, 4, 5, 16),
}
SEPARATORS = ",,;;\t|"
FORMATS = ["csv"] * 6 + ["xlsx", "xlsx", "parquet", "mat", "polars", "pandas", "mapping"]


@dataclass
class Tag:
    name: str
    model_unit: str
    unit: tuple
    decimals: int
    values: list


@dataclass
class Case:
    """`settling` are the keys that leave nothing in doubt, and `keys` those without which it is not true."""

    about: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    settling: dict = field(default_factory=dict)
    columns: list = field(default_factory=list)
    sources: list = field(default_factory=list)
    sample_time: float | None = None
    time: list = field(default_factory=list)
    values: np.ndarray | None = None


class Maker:
    def __init__(self, random, folder):
        self.random, self.folder, self.case = random, folder, Case()

    def pick(self, what, choices):
        """The same throughout a case."""
        return self.case.about.setdefault(what, self.random.choice(list(choices)))

    def made(self):
        case, kind = self.case, self.pick("format", FORMATS)
        self.is_text, self.count = kind == "csv", self.pick("rows", [1, 2, 3, 5, 12, 40])
        self.step = self.pick("step", [1, 60, 900, 3600, 86400])
        times = self.times()
        is_long = bool(times) and kind != "mat" and self.pick("long", [False, False, True])
        tags = [self.tag(name) for name in self.random.sample(TAGS, self.random.randint(1, 4))]
        case.values = np.array([np.array(t.values, float) * t.unit[1] + t.unit[2] for t in tags]).T
        is_newest_first = bool(times) and self.count > 5 and self.pick("newest first", [False] * 4 + [True])
        rows = list(range(self.count))
        cut = self.pick("cut", [0, 0, self.count // 2])
        for number, part in enumerate(filter(None, [rows[:cut], rows[cut:]])):
            part = part[::-1] if is_newest_first else part
            table, units = (self.long if is_long else self.wide)(times, tags, part)
            case.sources.append(getattr(self, kind)(table, units, self.folder / f"{number}.dat"))
        where = case.about["unit in"]
        for k, tag in enumerate(tags):
            header = f"{tag.name} [{tag.unit[0]}]" if where == "whole header" else tag.name
            case.columns.append(
                Column(f"x{k}", (header,), tag.unit[0] if where == "study" else None, tag.model_unit)
            )
        return case

    def tag(self, name):
        random = self.random
        model_unit, decimals = random.choice(list(UNITS)), random.choice([0, 1, 3, 3, 5])
        low, high = random.choice([(-1, 1), (1, 999), (900, 1100), (1000, 9000), (-3e6, 3e6)])
        values = [round(random.uniform(low, high), decimals) for _ in range(self.count)]
        # Empty rows at the end of a file are no rows.
        for row in set(range(1, self.count - 1)) - {self.count // 2 - 1}:
            values[row] = math.nan if random.random() < 0.1 else values[row]
        return Tag(name, model_unit, random.choice(UNITS[model_unit]), decimals, values)

    def times(self):
        """The columns that give the time."""
        case, is_mat = self.case, self.case.about["format"] == "mat"
        kind = self.pick("time", ["none", "numbers"] + ([] if is_mat else ["dates"] * 3 + ["zoned"] * 3))
        case.time = [float(self.step * row) for row in range(self.count)]
        if kind == "none":
            case.sample_time = self.step
            return {}
        if kind == "numbers":
            forms = {"time": 1, "Time [ms]": 1e-3, "Zeit (Sek)": 1} if not is_mat else {"time": 1}
            name = self.pick(
                "time header", forms | ({"Time [Hours]": 3600} if self.step >= 900 > is_mat * 900 else {})
            )
            case.sample_time = self.step
            return {name: [moment / forms.get(name, 3600) for moment in case.time]}
        zone = self.pick("zone", ZONES) if kind == "zoned" else "UTC"
        start = dt.datetime(2001, 1, 1) + dt.timedelta(hours=self.random.randrange(28 * 8760))
        if kind == "zoned" and self.count > 3:
            start = ZONES[zone] - dt.timedelta(seconds=self.step * (self.count // 2))
        elif kind == "zoned":
            start = ZONES[zone] + dt.timedelta(days=self.random.randrange(1, 300))
        utc = [start.replace(tzinfo=dt.UTC) + dt.timedelta(seconds=moment) for moment in case.time]
        case.time = [moment.timestamp() for moment in utc]
        return self.dates([moment.astimezone(ZoneInfo(zone)) for moment in utc], kind == "zoned", zone)

    def dates(self, moments, is_zoned, zone):
        case, kind = self.case, self.case.about["format"]
        told = self.pick("zone by", ["key", "key", "%z", "%Z", "column"]) if is_zoned else None
        if told == "key":
            case.keys["time_zone"] = zone
        elif told:
            case.settling["time_zone"] = zone
        is_apart = self.pick("two columns", [False, False, True])
        if not self.is_text and told in (None, "key", "%z") and self.pick("typed", [True, True, False]):
            if told == "%z" and kind != "xlsx":
                return {"when": moments}
            if told == "%z":
                case.keys["time_zone"] = zone
            local = [moment.replace(tzinfo=None, fold=0) for moment in moments]
            if is_apart:
                return {"Date": [m.date() for m in local], "Time": [m.time() for m in local]}
            return {"when": local}
        day, clock = self.pick("date", DATE_FORMS), self.pick("clock", CLOCK_FORMS)
        clock = (
            clock.replace(".%S", "").replace(":%S", "")
            if self.step >= 60 and "%f" not in clock and self.pick("short", [0, 1])
            else clock
        )
        clock += {"%z": "%z", "%Z": " %Z"}.get(told, "")
        zones = {"TZ": [moment.tzname() for moment in moments]} if told == "column" else {}
        if not zones and self.pick("time_format", [False] * 4 + [True]):
            case.keys["time_format"] = f"{day} {clock}"
        elif DATE_FORMS[day]:
            case.settling["date_order"] = DATE_FORMS[day]
        if is_apart:
            return {
                "Date": [m.strftime(day) for m in moments],
                "Time": [m.strftime(clock) for m in moments],
            } | zones
        return {"Timestamp": [moment.strftime(f"{day} {clock}") for moment in moments]} | zones

    def cell(self, value, decimals):
        if math.isnan(value):
            kind = self.case.about["format"]
            gap = self.pick(
                "gap",
                [None, -999.9] + (["Bad", "n/a"] if kind in ("csv", "xlsx", "pandas", "mapping") else []),
            )
            if gap != -999.9:
                return gap
            self.case.keys["missing_values"] = [gap]
            value, decimals = gap, 1
        if not self.is_text:
            return float(value)
        mark, group = self.pick(
            "marks", [(".", ""), (".", ""), (",", ""), (",", "."), (".", ","), (",", "\u00a0")]
        )
        if group == "." and self.pick("separator", SEPARATORS) == ",":
            group = ""  # between commas, 1.234 is beyond doubt
        self.case.settling["decimal"] = mark
        return f"{value:,.{decimals}f}".translate({ord(","): group, ord("."): mark})

    def headed(self, tag, places):
        where = self.pick("unit in", ["study"] if self.case.about["format"] == "mat" else places)
        brackets = {"header": "{} [{}]", "whole header": "{} [{}]", "round": "{} ({})"}
        return brackets.get(where, "{}").format(tag.name, tag.unit[0])

    def wide(self, times, tags, rows):
        """Columns by header, and the row of units if there is one."""
        has_rows = self.case.about["format"] in ("csv", "xlsx")
        places = ["study", "header", "whole header", "round"] + ["row", "row"] * has_rows
        table = {name: [self.time_cell(cells[row]) for row in rows] for name, cells in times.items()}
        units = {}
        for tag in tags:
            name = self.headed(tag, places)
            table[name], units[name] = [self.cell(tag.values[row], tag.decimals) for row in rows], tag.unit[0]
        if self.pick("spare", [False, True]):
            table["spare"], units["spare"] = [self.cell(row + 0.25, 2) for row in rows], "n/a"
        if self.case.about["format"] != "mat" and self.pick("note", [False, False, True]):
            table["note"] = [self.random.choice(["ok", 'a "b", c; d', "two\nlines", ""]) for _ in rows]
        is_unit = any(unit not in ("1", "n/a") for unit in units.values())
        return table, units if self.case.about["unit in"] == "row" and is_unit else None

    def time_cell(self, cell):
        return self.cell(cell, 2 if cell % 1 else 0) if isinstance(cell, float) else cell

    def long(self, times, tags, rows):
        pairs = [(tag, row) for tag in tags for row in rows]
        if self.pick("by time", [False, True]):
            pairs = [(tag, row) for row in rows for tag in tags]
        places = ["study", "header", "unit column"]
        table = {
            self.pick("tag header", ["Tag", "TagName", "point_name"]): [
                self.headed(tag, places) for tag, _ in pairs
            ]
        }
        table |= {name: [self.time_cell(cells[row]) for _, row in pairs] for name, cells in times.items()}
        if self.pick("quality", [False, True]):
            table["Quality"] = ["Bad" if math.isnan(tag.values[row]) else "Good" for tag, row in pairs]
            table["Value"] = [self.cell(np.nan_to_num(tag.values[row]), tag.decimals) for tag, row in pairs]
        else:
            table["Value"] = [self.cell(tag.values[row], tag.decimals) for tag, row in pairs]
        if self.case.about["unit in"] == "unit column":
            table["Units"] = [tag.unit[0] for tag, _ in pairs]
        return table, None

    def rows(self, table, units):
        titles = [["Unit 2"], ["exported by", "the historian"], []] if self.pick("title", [0, 0, 1]) else []
        below = [[units.get(name, "") for name in table]] if units else []
        return [*titles, list(table), *below, *zip(*table.values(), strict=True)]

    def csv(self, table, units, path):
        text = io.StringIO()
        quoting = self.pick("quoting", [csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
        ending = self.pick("line end", ["\n", "\r\n"])
        writer = csv.writer(
            text, delimiter=self.pick("separator", SEPARATORS), quoting=quoting, lineterminator=ending
        )
        writer.writerows(self.rows(table, units))
        content = text.getvalue().encode(
            self.pick("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
        )
        path.write_bytes(gzip.compress(content) if self.pick("gzip", [0, 0, 0, 1]) else content)
        return path

    def xlsx(self, table, units, path):
        with xlsxwriter.Workbook(
            path, {"date_1904": self.pick("1904", [False, True]), "in_memory": True}
        ) as book:
            sheet, top, left = book.add_worksheet(), self.pick("top", [0, 2]), self.pick("left", [0, 1])
            forms = {
                dt.datetime: "dd/mm/yyyy hh:mm",
                dt.date: "dd/mm/yyyy",
                dt.time: "hh:mm:ss",
                float: "0.0%",
            }
            styles = {kind: book.add_format({"num_format": form}) for kind, form in forms.items()}
            percent = [k for k, name in enumerate(table) if "%" in name + (units or {}).get(name, "")]
            for number, row in enumerate(self.rows(table, units)):
                for k, cell in enumerate(row):
                    if type(cell) is not float:
                        sheet.write(top + number, left + k, cell, styles.get(type(cell)))
                    elif k in percent and cell != -999.9 and self.pick("percent cells", [False, True]):
                        sheet.write(top + number, left + k, cell / 100, styles[float])
                    else:
                        sheet.write(top + number, left + k, cell)
        return path

    def parquet(self, table, units, path):
        self.polars(table, units, path).write_parquet(path)
        return path

    def mat(self, table, units, path):
        vectors = {name: np.array(cells, float) for name, cells in table.items()}
        scipy.io.savemat(path, vectors, appendmat=False, do_compression=self.pick("packed", [False, True]))
        return path

    def polars(self, table, units, path):
        return pl.DataFrame(table)

    def pandas(self, table, units, path):
        frame = pd.DataFrame(table)
        frame = frame.convert_dtypes() if self.pick("nullable", [False, True]) else frame
        return (
            frame.set_index("when").rename_axis(None)
            if "when" in table and self.pick("index", [0, 1])
            else frame
        )

    def mapping(self, table, units, path):
        as_array = self.pick("arrays", [False, True])
        return {
            k: np.array(c) if as_array and {type(v) for v in c} == {float} else c for k, c in table.items()
        }
