"""The figure of what the next wash costs, by its date."""

from __future__ import annotations

import numpy as np

from modiag.monitoring.costs.wear_cost import WearCost
from modiag.monitoring.results.plots import BAND, GREEN, Figure, Plots, between, label_at, shortened, upright
from modiag.monitoring.results.wording import FAR
from modiag.report.page import COLOURS


class WashPlot(Plots):
    def figure(self, cost: WearCost) -> Figure | None:
        plan, currency = cost.plan, cost.terms.currency
        if plan is None or plan.time.value - plan.now > FAR or not self._progress.has_time:
            return None
        best = max(plan.time.value, plan.now)
        times = np.linspace(plan.now, best + 0.6 * (plan.time.value - plan.cycles[0].times[0]), 100)
        x, regrets = self._clock(times), np.array([cycle.regret(times) for cycle in plan.cycles])
        line = {"x": x, "y": shortened(regrets[0]), "name": "extra cost", "mode": "lines"}
        traces = [
            *between(x, regrets.min(axis=0), regrets.max(axis=0), BAND),
            line | {"line": {"color": COLOURS[0]}},
        ]
        figure = self._panels(
            [(f"Extra cost, by the time of the wash{f' [{currency}]' * bool(currency)}", traces)], 0, 0
        )
        layout, text = figure["layout"], "best" if best > plan.now else "now"
        layout["xaxis"]["range"] = [x[0], x[-1]]
        layout["yaxis"]["rangemode"] = "tozero"
        layout["shapes"].append(upright(self._clock(best), GREEN))
        layout["annotations"].append(
            label_at(self._clock(best), 1, text, font={"color": GREEN}, xanchor="left", yanchor="top")
        )
        return figure
