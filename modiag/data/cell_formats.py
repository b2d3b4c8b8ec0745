"""Which cells of a workbook are shown as percentages, which its reader does not tell."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from xml.etree import ElementTree

_BUILT_IN_PERCENTAGES = {"9", "10"}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def percentage_rows(content: bytes, sheet: str) -> dict[int, list[int]] | None:
    """By column, counted from the first that has a value, the rows, from 1. None if that cannot be told."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "content.xml" in archive.namelist():  # OpenDocument
                return None if b'value-type="percentage"' in archive.read("content.xml") else {}
            styles = _percentage_styles(archive)
            return _rows_with(styles, archive, _sheet_file(archive, sheet)) if styles else {}
    except (zipfile.BadZipFile, ElementTree.ParseError, LookupError, ValueError):
        return None


def _percentage_styles(archive: zipfile.ZipFile) -> set[str]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENTAGES | {
        each.attrib["numFmtId"]
        for each in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERALS.sub("", each.get("formatCode", ""))
    }
    return {
        str(k)
        for k, style in enumerate(root.iterfind("{*}cellXfs/{*}xf"))
        if style.get("numFmtId") in formats
    }


def _sheet_file(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    (link,) = [
        v for each in sheets if each.get("name") == sheet for k, v in each.items() if k.endswith("}id")
    ]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    (target,) = [each.attrib["Target"] for each in links if each.get("Id") == link]
    return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")


def _rows_with(styles: set[str], archive: zipfile.ZipFile, name: str) -> dict[int, list[int]]:
    rows: defaultdict[int, list[int]] = defaultdict(list)
    filled: set[int] = set()
    number = 0
    with archive.open(name) as file:
        for row in (element for _, element in ElementTree.iterparse(file) if element.tag.endswith("}row")):
            number, column = int(row.get("r", number + 1)), 0
            for cell in row:
                column = _column_number(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                if len(cell):
                    filled.add(column)
                if cell.get("s", "0") in styles and cell.get("t", "n") == "n":
                    rows[column].append(number)
            row.clear()
    return {column - min(filled, default=0): numbers for column, numbers in rows.items()}


def _column_number(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
