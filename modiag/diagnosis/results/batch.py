"""The result of `batch`: its rows, index.html and summary.csv."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, fields
from pathlib import Path, PurePath
from typing import Any

from modiag.diagnosis.results.openings import BEST_CASE, EXACT_MODEL
from modiag.errors import listing, on_one_line
from modiag.files import writing
from modiag.report.opening import Answer, Opening
from modiag.report.page import Cell, Table, framed, render_page
from modiag.report.plain import as_plain
from modiag.report.tables import write_csv
from modiag.report.text import SHOWN, counted

_TROUBLES = {"error": "failed", "timeout": "ran out of time", "unmet": "missed a requirement"}


@dataclass(frozen=True, kw_only=True)
class BatchRow:
    """The fields are the columns of summary.csv. `status` is ok, unmet, error or timeout."""

    target: str
    configuration: str
    status: str
    model: str | None = None
    description: str | None = None
    equations: int | None = None
    unknowns: int | None = None
    index: int | None = None
    states: int | None = None
    sensors: int | None = None
    redundancy: int | None = None
    observable: bool | None = None
    observable_numerically: bool | None = None
    faults: int | None = None
    detectable: int | None = None
    isolable: int | None = None
    unmet: list[str] = field(default_factory=list)
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    reused: bool = False
    report: str | None = None  # relative to the folder

    @property
    def trouble(self) -> str:
        return on_one_line(self.error) or listing(self.unmet, 6)


@dataclass(frozen=True)
class Batch:
    rows: list[BatchRow]
    causality: str
    folder: str

    @property
    def ok(self) -> bool:
        """Whether every target was analysed and meets the requirements."""
        return all(row.status == "ok" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **as_plain(self)}

    def __str__(self) -> str:
        troubled = [row for row in self.rows if row.status != "ok"]
        lines = [f"{row.status:<8} {_label(row, row.target)}: {row.trouble}" for row in troubled[:SHOWN]]
        lines += [f"and {len(troubled) - SHOWN} more, which summary.csv lists"] if troubled[SHOWN:] else []
        counts = Counter(row.status for row in self.rows)
        told = [
            f"{counts[status]:,} {what}"
            for status, what in {"ok": "ok", **_TROUBLES}.items()
            if counts[status]
        ]
        reused = sum(row.reused for row in self.rows)
        unchanged = f" ({reused:,} unchanged since the last run)" if reused else ""
        lines.append(f"{counted(len(self.rows), 'target')}{unchanged}: {', '.join(told)}")
        return "\n".join([*lines, f"Wrote {Path(self.folder, 'index.html')} and summary.csv"])

    def _repr_html_(self) -> str:
        return framed(_index(self, linked=False), 500)


def _label(row: BatchRow, name: str) -> str:
    return f"{name} ({row.configuration})" if row.configuration else name


def write_summaries(batch: Batch, folder: Path, protect: tuple[Path, ...]) -> None:
    header = [column.name for column in fields(BatchRow)]
    rows = [["; ".join(x) if isinstance(x, list) else x for x in vars(row).values()] for row in batch.rows]
    flat = ([" ".join(x.split("\n")) if isinstance(x, str) else x for x in row] for row in rows)
    write_csv(folder / "summary.csv", header, flat, protect=protect)
    with writing(folder / "index.html", protect=protect) as file:
        file.write(_index(batch, linked=True))


def _opening(batch: Batch) -> Opening:
    counts, whole = Counter(row.status for row in batch.rows), counted(len(batch.rows), "target")
    details = [f"{counts[k]:,} of {whole} {what}." for k, what in _TROUBLES.items() if counts[k]]
    if blind := sum(row.sensors == 0 and row.redundancy == 0 for row in batch.rows):
        details.append(f"There are no sensors in {blind:,} of {whole}, so no fault can be detected there.")
    if weak := sum((row.isolable or 0) < (row.faults or 0) for row in batch.rows):
        details.append(f"In {weak:,} of {whole} a fault cannot be singled out: the reports say what to add.")
    if batch.ok:
        action = Answer(
            "warn" if weak or blind else "good",
            f"Every target is analysed: {len(batch.rows):,} in all.",
            details,
        )
    else:
        action = Answer("bad", f"Look into {len(batch.rows) - counts['ok']:,} of {whole}.", details)
    return Opening(action, Answer("", BEST_CASE, [EXACT_MODEL]))


def _index(batch: Batch, *, linked: bool) -> str:
    stems = Counter(PurePath(target).name for target in {row.target for row in batch.rows})

    def name(row: BatchRow) -> Cell:
        short = PurePath(row.target).name
        hint = "\n".join(filter(None, [row.target, row.model, row.description]))
        return Cell(
            _label(row, short if stems[short] == 1 else row.target),
            link=row.report if linked else None,
            hint=hint,
        )

    def observable(row: BatchRow) -> Cell:
        if row.observable and row.observable_numerically is False:
            return Cell("by structure only", tone="warn")
        return Cell(row.observable, tone="bad" if row.observable is False else "")

    keys = ["equations", "index", "states", "sensors", "redundancy", "faults", "detectable", "isolable"]
    rows = [
        [
            name(row),
            Cell(row.status, tone="good" if row.status == "ok" else "bad", hint=row.trouble),
            *(getattr(row, key) for key in keys),
            observable(row),
        ]
        for row in batch.rows
    ]
    troubles = [
        [name(row), Cell(row.status, tone="bad"), row.trouble] for row in batch.rows if row.status != "ok"
    ]
    return render_page(
        "batch.html",
        "Diagnosability reports",
        causality=batch.causality,
        opening=_opening(batch),
        targets=Table(["Target", "Status", *map(str.capitalize, keys), "Observable"], rows),
        troubles=Table(["Target", "Status", "Why"], troubles),
        warnings=Table(
            ["Target", "Warning"], [[name(row), text] for row in batch.rows for text in row.warnings]
        ),
    )
