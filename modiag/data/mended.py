"""The count of what was wrong with the data, and was mended."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from modiag.errors import listing


@dataclass
class Mended:
    """What was wrong with the files. `missing` and `bad` count cells by column, `bad_texts` by text."""

    rows_read: int = 0
    rows_without_time: int = 0
    malformed_rows: int = 0
    repeated_times: int = 0
    unsorted_times: int = 0
    aligned_values: int = 0
    held_values: int = 0
    missing: Counter[str] = field(default_factory=Counter)
    bad: Counter[str] = field(default_factory=Counter)
    bad_texts: Counter[str] = field(default_factory=Counter)
    units: dict[str, str] = field(default_factory=dict)  # that the files state, and that were converted from

    def remarks(self) -> list[str]:
        texts = listing((repr(text) for text, _ in self.bad_texts.most_common(4)), 3)
        counts = {
            "rows without a time were left out": self.rows_without_time,
            "rows with too many or too few cells were taken as missing": self.malformed_rows,
            "rows that repeat a time were left out": self.repeated_times,
            "rows out of order were sorted": self.unsorted_times,
            "values were put in a row that is a little earlier": self.aligned_values,
            "values of inputs were held from the last that was logged": self.held_values,
            f"empty cells in {listing(+self.missing, 4)}": self.missing.total(),
            f"cells in {listing(+self.bad, 4)} hold no number ({texts})": self.bad.total(),
        }
        return [f"{count:,} {text}" for text, count in counts.items() if count]
