"""A fit in words and tables, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from modiag.errors import listing
from modiag.report.labels import Labels, number
from modiag.report.opening import Answer, Opening
from modiag.report.page import Table
from modiag.report.text import counted, grid, row, sections

_REASONS = {
    "alike": "the data cannot tell it from {like}",
    "like an offset": "the data cannot tell it from the sensors' offsets",
    "small effect": "its effect on the readings is too small",
    "no effect": "it has no effect on the readings",
    "too many": "others matter more",
    "zero": "it is zero, so its size is unknown; give it a prior",
    "array": "it is an array; list the elements to fit",
    "health": "health stays nominal",
    "fault": "faults stay absent",
}
_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0))
_NOISIER = 1.5


def _duration(seconds: float) -> str:
    unit, size = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), ("s", 1.0))
    return f"{number(seconds / size, 2)} {unit}"


class Wording:
    def __init__(self, summary: dict[str, Any], labels: Labels) -> None:
        self._summary, self._labels = summary, labels
        self._sensors: dict[str, Any] = summary["sensors"]
        self._parameters: dict[str, Any] = summary["parameters"]

    @property
    def title(self) -> str:
        return f"Fit of {self._summary['model'].rpartition('.')[2]}"

    def opening(self) -> Opening:
        summary, rows = self._summary, self._summary["rows"]
        is_usable = all(entry["corrected"] for entry in self._sensors.values())
        is_usable &= rows["outside_model"] <= 0.1 * rows["used"]
        hints = [
            f"{name} reads far from the model. {entry['unit_hint']}."
            for name, entry in self._sensors.items()
            if entry["unit_hint"]
        ]
        if hints and is_usable:
            action, is_usable = Answer("bad", "Check the units before you rely on this fit.", hints), False
        elif not is_usable:
            advice = (
                "Check the units and columns, that the plant was healthy, and what the model lacks.",
                "The fitted study allows for these errors, so small faults and wear will go unseen.",
            )
            action = Answer(
                "bad", "Mend the model or the data before you rely on this fit.", [*advice, *hints]
            )
        elif not summary["model_fits"]:
            advice_too = "The study corrects the error that the model leaves, but only within that range."
            action = Answer("warn", "Use the fitted study only in the range covered.", [advice_too])
        else:
            action = Answer("good", "Use the fitted study.")
        return Opening(action, self._certainty(), self._fit(), is_doubtful=not is_usable)

    def _fit(self) -> Answer:
        rows = self._summary["rows"]
        details = [text for name in self._sensors for text in self._misfit(name)]
        if rows["outside_model"]:
            details.append(f"The model has no solution in {counted(rows['outside_model'], 'row')}.")
        if failing := [name for name, entry in self._sensors.items() if not entry["fits"]]:
            return Answer("bad", f"The model does not fit {self._labels.listing(failing)}.", details)
        if not self._summary["model_fits"]:
            return Answer("bad", "The model does not fit.", details)
        return Answer("good", "The fitted model follows every sensor on held-out rows.", details)

    def _misfit(self, name: str) -> Iterator[str]:
        entry, label = self._sensors[name], self._labels[name]
        if worst := entry["worst"]:
            where = self._labels[worst["input"]]
            span = dict.fromkeys(where.value_text(worst[end], 3) for end in ("lowest", "highest"))
            yield (
                f"{label} reads {label.change_text(abs(worst['error']), 2, signed=False)} "
                f"{'above' if worst['error'] > 0 else 'below'} the model where {where} is {' to '.join(span)}"
                + ("; the study corrects for that." if entry["corrected"] else ".")
            )
        left = label.change_text(entry["rms_after"], 2, signed=False)
        if not entry["corrected"]:
            yield f"{label} keeps an error of {left} that neither the model nor the operating point explains."
        elif entry["sigma"] > _NOISIER * (entry["stated_sigma"] or entry["sigma"]):
            sigma, stated = (label.change_text(entry[k], 2, signed=False) for k in ("sigma", "stated_sigma"))
            yield f"{label} scatters by {sigma}, where the study said {stated}."

    def _certainty(self) -> Answer:
        summary, rows = self._summary, self._summary["rows"]

        def having(key: str, value: bool = True) -> str:
            return listing(name for name, entry in self._parameters.items() if entry[key] == value)

        doubts = ["The search did not converge."] * (not summary["converged"])
        if names := having("at_bound"):
            doubts.append(f"At a bound, where the ± means little: {names}.")
        if names := having("surprising"):
            doubts.append(f"Far from the model's value, and perhaps standing in for something else: {names}.")
        if names := having("identified", False):
            doubts.append(f"The data say little of {names}.")
        if not summary["model_fits"] and self._parameters:
            doubts.append("The values make up for what the model lacks, and need not be the plant's.")
        what = counted(rows["used"], "steady point" if summary["steady"] else "row")
        what += f" of {rows['read']:,}" * (rows["used"] < rows["read"])
        headline = f"{counted(len(self._parameters), 'parameter')} and the sensors' offsets rest on {what}."
        notes = [f"Spikes in {counted(rows['spikes'], 'row')} were left out."] * bool(rows["spikes"])
        notes.append("Each ± is two standard deviations. Bands widen outside the range covered.")
        return Answer("warn" if doubts else "good", headline, [*doubts, *notes])

    def parameters(self) -> Table:
        lines = []
        for name, entry in self._parameters.items():
            label, value, nominal = self._labels[name], entry["value"], entry["nominal"]
            change = f"{100 * (value / nominal - 1):+z.1f} %" if nominal else ""
            lines.append(
                [str(label), label.value_text(nominal), label.band_text(value, entry["sigma"]), change]
            )
        return Table(["Parameter", "Model", "Fitted", "Change"], lines)

    def sensors(self) -> Table:
        lines = []
        for name, entry in self._sensors.items():
            label = self._labels[name]
            before, model, after, sigma, slow, offset, doubt = (
                label.change(entry[key])
                for key in (
                    "rms_before",
                    "rms_model",
                    "rms_after",
                    "sigma",
                    "slow_error",
                    "offset",
                    "offset_sigma",
                )
            )
            lasting = f"{number(slow, 2)} for {_duration(entry['slow_time'])}" if slow else "none"
            bias = f"{number(offset, 3, signed=True)} ± {number(2 * doubt, 2)}"
            lines.append([label.heading, *map(number, (before, model, after, sigma)), lasting, bias])
        return Table(
            ["Sensor", "Error before", "Fitted", "Corrected", "Noise", "Slow error", "Offset"], lines
        )

    def covered(self) -> Table:
        ranges = self._summary["range"].items()
        lines = [
            [str(self._labels[name]), *map(self._labels[name].value_text, ends)] for name, ends in ranges
        ]
        return Table(["Input", "From", "To"], lines)

    def left_alone(self) -> Table:
        groups: dict[str, list[str]] = {}
        for name, entry in self._summary["left_alone"].items():
            groups.setdefault(_REASONS[entry["reason"]].format(like=listing(entry["like"])), []).append(name)
        return Table(["Parameters", "Why"], [[listing(names, 12), why] for why, names in groups.items()])

    def text(self) -> str:
        def lines(table: Table) -> list[str]:
            return (
                list(grid(table.header, [list(map(str, x)) for x in table.rows]))[:-1] if table.rows else []
            )

        return sections(
            {
                self.title: self.opening().lines(),
                "Parameters": lines(self.parameters()),
                "Errors on held-out rows, as root mean squares": lines(self.sensors()),
                "Range covered": lines(self.covered()),
                "Left alone": [row("", f"{names}: {why}.")[16:] for names, why in self.left_alone().rows],
            }
        )
