"""An analysis as one page: the findings in words, and then the pictures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from modiag.analysis.canonical_form import canonical_form
from modiag.analysis.diagnosability import DiagnosisStructure, FaultVerdict
from modiag.diagnosis.results.analysis import Analysis, direction_text, point_text
from modiag.diagnosis.results.isolability import confusions, isolable, undetectable
from modiag.diagnosis.results.openings import analysis_opening
from modiag.errors import listing
from modiag.report.page import Cell, Table, Tone, render_page
from modiag.report.text import counted

_MOST_IN_MATRIX = 60
_MOST_GROUPS_TOLD = 6
_MOST_ROWS = 2000


@dataclass(frozen=True)
class Matrix:
    """`marks[i][j]` says that fault i can be mistaken for fault j."""

    labels: list[str]
    detectable: list[bool]
    marks: list[list[bool]]


def analysis_page(analysis: Analysis, structure: DiagnosisStructure, description: str) -> str:
    hidden = undetectable(analysis.faults)
    figures = {
        "Equations": analysis.equations,
        "Unknowns": analysis.unknowns,
        "Index": analysis.index,
        "States": None if analysis.states is None else len(analysis.states),
        "Sensors": len(analysis.sensors),
        "Redundancy": analysis.redundancy,
        "Faults detectable": f"{len(analysis.faults) - len(hidden):,} of {len(analysis.faults):,}",
    }
    pairs = [[", ".join(pair.faults), listing(pair.can_explain, 30)] for pair in analysis.double_faults or ()]
    return render_page(
        "analysis.html",
        analysis.model,
        analysis=analysis,
        description=description,
        opening=analysis_opening(analysis),
        findings=[*_model_findings(analysis), *_fault_findings(analysis), *_state_findings(analysis)],
        figures=figures.items(),
        sensors=analysis._labels.listing(analysis.sensors, 200),
        picture=_picture(structure),
        matrix=isolability_matrix(analysis.faults),
        faults=_fault_table(analysis),
        pairs=Table(["These two faults together", "can pass for"], pairs[:_MOST_ROWS]),
        states=_state_table(analysis),
        directions=list(map(direction_text, analysis.hidden_directions or ())),
        imbalance=_imbalance_table(analysis),
        most_rows=_MOST_ROWS,
    )


def _model_findings(analysis: Analysis) -> Iterator[tuple[Tone, str]]:
    if found := analysis.imbalance:
        if found.surplus:
            yield "", f"As written, the model has {counted(found.surplus, 'equation')} more than it needs."
        if found.missing:
            left = listing((quote.text for quote in found.undetermined_variables), 6)
            yield "warn", f"The model has {counted(found.missing, 'equation')} too few to determine {left}."


def _fault_findings(analysis: Analysis) -> Iterator[tuple[Tone, str]]:
    faults = analysis.faults
    hidden, unique, groups = undetectable(faults), isolable(faults), confusions(faults, 8)
    under = "" if analysis.causality == "mixed" else f" under {analysis.causality} causality"
    if not analysis.redundancy:
        why = "The sensors add no redundancy" if analysis.sensors else "The model has no sensors"
        yield "bad", f"{why}, so no fault can be detected. `modiag sensors` says which to add."
    elif not faults:
        yield "", "No faults are stated. List some under [faults] in a study, or with --fault."
    elif len(unique) == len(faults):
        yield "good", f"By structure, every fault can be detected{under}, and told from every other."
    else:
        if hidden:
            share = f"{len(hidden):,} of {counted(len(faults), 'fault')}"
            yield (
                "bad",
                f"{share} cannot be detected{under}: {listing(hidden)}.",
            )
        else:
            yield "good", f"By structure, every fault can be detected{under}."
        if unique:
            yield "good", f"{counted(len(unique), 'fault')} can be told from all others: {listing(unique)}."
        yield from (("warn", f"{clause}.") for clause in groups[:_MOST_GROUPS_TOLD])
        if len(groups) > _MOST_GROUPS_TOLD:
            yield "warn", f"{counted(len(groups) - _MOST_GROUPS_TOLD, 'more group')} cannot be isolated."
    if analysis.double_faults:
        yield (
            "warn",
            f"{counted(len(analysis.double_faults), 'pair')} of faults can together pass for a third.",
        )


def _state_findings(analysis: Analysis) -> Iterator[tuple[Tone, str]]:
    if analysis.observable is None:
        yield "", f"Observability is not worked out: {analysis.reasons['observable'].rstrip('.')}."
        return
    if analysis.unseen_states:
        yield "", f"No sensor depends on {listing(analysis.unseen_states)}. Observers leave that out."
    which = "The other states are" if analysis.unseen_states else "The states are"
    if not analysis.observable:
        yield "bad", f"The sensors cannot tell all of {listing(analysis.unobservable_states or [])} apart."
    elif analysis.observable_numerically is None:
        reason = analysis.reasons["observable_numerically"].rstrip(".")
        yield "warn", f"{which} observable by structure. The check by numbers is not done: {reason}."
    elif not analysis.observable_numerically:
        first = direction_text((analysis.hidden_directions or [])[0])
        yield (
            "bad",
            f"{which} observable by structure, but at {point_text(analysis)} no sensor shows {first}.",
        )
    elif len(analysis.states or ()) > len(analysis.unseen_states or ()):
        yield "good", f"{which} observable, by structure and at {point_text(analysis)}."


def _picture(structure: DiagnosisStructure) -> dict[str, Any]:
    """What analysis.js draws, with rows and columns in the picture's order."""
    incidence = structure.incidence
    form = canonical_form(incidence.pattern, structure.decomposition, structure.classes)
    column_at = {column: k for k, column in enumerate(form.columns)}
    row_at = {row: k for k, row in enumerate(form.rows)}
    equations = [incidence.equations[row] for row in form.rows]
    places = [equation.origin.place for equation in equations]
    files = {file: k for k, file in enumerate(dict.fromkeys(place.file for place in places))}
    return {
        "entries": [
            [2 * column_at[k] + bool(n) for k, n in incidence.rows[row].items()] for row in form.rows
        ],
        "texts": [equation.text for equation in equations],
        "lines": [place.line for place in places],
        "fileOf": [files[place.file] for place in places],
        "files": [PurePath(file).name for file in files],
        "unknowns": [
            [variable.name, variable.unit, variable.description]
            for variable in map(incidence.unknowns.__getitem__, form.columns)
        ],
        "parts": form.parts,
        "blocks": form.blocks,
        "classes": form.classes,
        "faults": [[name, sorted(map(row_at.__getitem__, rows))] for name, rows in structure.faults.items()],
    }


def isolability_matrix(faults: Mapping[str, FaultVerdict]) -> Matrix | None:
    """Faults that cannot be told apart stand together, and share one row if the faults are many."""
    groups: dict[frozenset[str], list[str]] = {}
    for name, verdict in faults.items():
        key = frozenset([name, *verdict.not_isolable_from] if verdict.detectable else ())
        groups.setdefault(key, []).append(name)
    ordered = [groups[key] for key in sorted(groups, key=lambda key: (not key, -len(key)))]
    if len(faults) <= _MOST_IN_MATRIX:
        ordered = [[name] for group in ordered for name in group]
    if len(ordered) > _MOST_IN_MATRIX or not any(verdict.detectable for verdict in faults.values()):
        return None
    suspects = [{group[0], *faults[group[0]].not_isolable_from} for group in ordered]
    return Matrix(
        [listing(group, 1) for group in ordered],
        [faults[group[0]].detectable for group in ordered],
        [[not own.isdisjoint(group) for group in ordered] for own in suspects],
    )


def _fault_table(analysis: Analysis) -> Table:
    labels, helpful = analysis._labels, analysis.helpful_sensors

    def advice(name: str) -> list[object]:
        if not helpful:
            return []
        if name not in helpful:
            return [None, None]
        if (sensor := helpful[name].sensor) is None:
            return [Cell("no one sensor", tone="muted"), None]
        return [str(labels[sensor]), listing(helpful[name].not_isolable_from, 20) or "nothing"]

    rows = [
        [
            str(labels[name]),
            Cell(verdict.detectable, tone="good" if verdict.detectable else "bad"),
            (listing(verdict.not_isolable_from, 20) or "nothing") if verdict.detectable else None,
            *advice(name),
        ]
        for name, verdict in analysis.faults.items()
    ]
    more = ["The new sensor that helps most", "With it, can be mistaken for"] if helpful else []
    return Table(["Fault", "Detectable", "Can be mistaken for", *more], rows[:_MOST_ROWS])


def _state_table(analysis: Analysis) -> Table:
    in_doubt = {name for direction in analysis.hidden_directions or () for name in direction.change}
    unseen, alike = set(analysis.unseen_states or ()), set(analysis.unobservable_states or ())

    def verdict(name: str) -> Cell:
        if name in unseen:
            return Cell("no sensor depends on it", tone="muted")
        if name in alike:
            return Cell("not observable by structure", tone="bad")
        if name in in_doubt:
            return Cell("in a change that no sensor shows", tone="bad")
        if analysis.observable_numerically:
            return Cell("observable", tone="good")
        return Cell("a sensor depends on it")

    names = sorted(analysis.states or (), key=lambda name: name not in alike and name not in in_doubt)
    return Table(
        ["State", "Verdict"], [[Cell(name, code=True), verdict(name)] for name in names[:_MOST_ROWS]]
    )


def _imbalance_table(analysis: Analysis) -> Table:
    found = analysis.imbalance
    kinds = (
        {"surplus among these": found.surplus_equations, "undetermined": found.undetermined_variables}
        if found
        else {}
    )
    rows = [
        [kind, quote.line, Cell(quote.text, code=True)] for kind, quotes in kinds.items() for quote in quotes
    ]
    return Table(["What", "Line", "Equation or variable"], rows[:_MOST_ROWS])
