"""The results of `residuals` and `sensors`, as a notebook shows them."""

from __future__ import annotations

from collections.abc import Mapping

from modiag.diagnosis.pages.analysis import isolability_matrix
from modiag.diagnosis.results import residuals, sensors
from modiag.diagnosis.results.residuals import (
    ResidualDesign,
    SelectedTest,
    property_rows,
    signature_entry,
    signature_legend,
    unseen_by_tests,
)
from modiag.diagnosis.results.sensors import (
    SensorEffect,
    SensorPlacement,
    aim_of,
    comparisons_of,
    effect_text,
    method_of,
    pair_text,
    unseen_by_sensors,
)
from modiag.report.page import Cell, Table, Tone, framed, render_page

_MOST_SETS = 200


def residuals_html(design: ResidualDesign) -> str:
    def cell(test: SelectedTest, fault: str) -> Cell:
        tone: Tone = "warn" if fault in test.too_weak_for else "" if fault in test.faults else "muted"
        return Cell(signature_entry(test, design._labels[fault]), tone=tone)

    def count(exact: int | None, found: int) -> object:
        return f"at least {found:,}" if exact is None else exact

    rows: list[list[object]] = [
        [design._labels[fault].row_heading, *(cell(test, fault) for test in design.tests)]
        for fault in design.faults
    ]
    rows += [[label, *cells] for label, *cells in property_rows(design)]
    figures = {
        "Redundancy": design.redundancy,
        "MSO sets": count(design.mso_count, design.mso_found),
        "MTES sets": count(design.mtes_count, design.mtes_found),
        "Tests selected": len(design.tests),
    }
    page = render_page(
        "residuals.html",
        design.model,
        figures=figures.items(),
        signatures=Table(["", *(test.name for test in design.tests)], rows),
        design=design,
        opening=residuals.opening_of(design),
        legend=signature_legend(design),
        unseen=unseen_by_tests(design),
        matrix=isolability_matrix(design.faults),
        strong=isolability_matrix(design.faults_at_those_sizes or {}),
    )
    return framed(page)


def sensors_html(placement: SensorPlacement) -> str:
    labels = placement._labels

    def effects(found: Mapping[str, SensorEffect], title: str) -> Table:
        return Table(["Sensor", title], [[str(labels[k]), effect_text(one)] for k, one in found.items()])

    sets = [
        [
            labels.listing(one.sensors, 40),
            one.cost,
            one.relative_size,
            ", ".join(one.unrevealed or ()),
        ]
        for one in placement.sets[:_MOST_SETS]
        if one.sensors
    ]
    columns = comparisons_of(placement)
    sizes = [
        [labels[k].row_heading, *(pair_text(one.get(k), labels[k]) for one in columns.values())]
        for k in placement.faults
    ]
    page = render_page(
        "sensors.html",
        placement.model,
        placement=placement,
        aim=aim_of(placement),
        opening=sensors.opening_of(placement),
        method=method_of(placement),
        unseen=unseen_by_sensors(placement),
        sets=Table(
            ["New sensors", "Cost", "Size of fault needed, relative", "At the design point, too weak for"],
            sets,
        ),
        gained=effects(placement.gained_with, "Adds"),
        lost=effects(placement.lost_without, "Is needed for"),
        sizes=Table(["Fault", *columns], sizes if columns else []),
    )
    return framed(page)
