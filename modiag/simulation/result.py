"""The result of `simulate`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from modiag.errors import suggest

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`values` has a row for each `time` and a column for each of `names`. `result["x"]` is one column."""

    time: NDArray[np.float64]
    names: list[str]
    values: NDArray[np.float64]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name == "time" and name not in self._columns:
            return self.time
        if name not in self._columns:
            raise KeyError(f"{name} was not simulated. {suggest(name, self.names)}".strip())
        return self.values[:, self._columns[name]]

    def to_frame(self) -> pl.DataFrame:
        """A Polars frame of `time` and every column."""
        import polars as pl

        return pl.DataFrame({"time": self.time} | {name: self[name] for name in self.names})

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.names)} variables at {len(self.time)} times>"
