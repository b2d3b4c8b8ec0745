"""The cost of wear, and the plan for a wash, in words."""

from __future__ import annotations

from modiag.monitoring.costs.wear_cost import DAY, Range, WearCost
from modiag.monitoring.results.wording import FAR, Wording, duration
from modiag.report.labels import Label, number

_DELAYS = {7 * DAY: "a week", DAY: "a day", 3600.0: "an hour", 600.0: "ten minutes", 60.0: "a minute"}


def rounded(value: float, digits: int = 2) -> str:
    """Estimates of money are no surer than this."""
    return number(float(f"{value:.{digits}g}"), digits + 1)


def money(value: float, currency: str | None, digits: int = 2) -> str:
    return f"{rounded(value, digits)} {currency or ''}".strip()


def money_range(found: Range, currency: str | None) -> str:
    return f"{money(found.value, currency)} ({ends(found)})"


def ends(found: Range) -> str:
    """An end that is next to nothing beside the other is 0."""
    least = 1e-3 * max(abs(found.lowest), abs(found.highest))
    digits = 2 if found.highest - found.lowest > 200 * least else 3
    return " to ".join(rounded(end if abs(end) > least else 0.0, digits) for end in found[1:])


def amount(found: Range, label: Label) -> str:
    return label.change_band_text(found.value, (found.highest - found.lowest) / 4)


def share(found: Range, of: float) -> str:
    return f"{round(100 * found.value / abs(of), 1) + 0.0} %" if of else ""


class CostWording:
    def __init__(self, cost: WearCost, words: Wording) -> None:
        self.cost, self._terms, self._words = cost, cost.terms, words

    def _loss(self, found: Range, label: Label, of: float) -> str:
        if abs(found.value) < 1e-6 * abs(of):
            return "nothing"
        size = label.change_text(found.value, 2, signed=False)
        return f"{share(found, of)} ({size})" if of else size

    def losses(self) -> str:
        cost, fuel, power = self.cost, self._terms.fuel.label, self._terms.power.label
        if all(found.lowest <= 0 for found in (cost.extra_fuel, cost.lost_power)):
            return "The wear costs nothing that stands out from the uncertainty of the estimates."
        text = (
            f"At the present operating point, wear costs {self._loss(cost.extra_fuel, fuel, cost.fuel)} in "
            f"{fuel.within}. At the same {self._terms.limit_label.within}, it costs "
            f"{self._loss(cost.lost_power, power, cost.power)} in {power.within} instead."
        )
        if cost.per_day:
            text += f" That is {money_range(cost.per_day, self._terms.currency)} a day."
        return text

    def wash(self) -> str:
        """To follow a colon, or "By cost alone,"."""
        plan, words, currency = self.cost.plan, self._words, self._terms.currency
        assert plan
        best, delay = plan.time, _DELAYS[plan.delay]
        if best.value - plan.now > FAR:
            return "no wash pays within ten years."
        span = f"about {words.about(best.value)} ({words.between(best.lowest, best.highest)})"
        late = money_range(plan.cost_of_delay, currency)
        if best.value <= plan.now:
            return f"the best time for a wash was {span}. Waiting {delay} more costs {late}."
        return f"the best time for a wash is {span}. Washing {delay} later costs {late} more."

    def payback(self) -> str:
        saved, days = self.cost.washable_per_day, self.cost.payback_days
        assert saved and days
        return (
            f"A wash would save {money_range(saved, self._terms.currency)} a day, and repay itself in "
            f"{duration(days * DAY)} if that lasted. The record shows no clear rate of fouling, so there is "
            "no best date."
        )

    def figures(self) -> list[tuple[str, str, str]]:
        """What each is, the figure, and a line below it."""
        cost, terms, currency = self.cost, self._terms, self._terms.currency
        found = [
            (
                f"{what} {label.within}, at the same {same.within}",
                share(loss, of) or amount(loss, label),
                amount(loss, label) if abs(loss.highest) > 1e-6 * abs(of) else "",
            )
            for what, loss, label, of, same in [
                ("Extra", cost.extra_fuel, terms.fuel.label, cost.fuel, terms.power.label),
                ("Lost", cost.lost_power, terms.power.label, cost.power, terms.limit_label),
            ]
        ]
        for what, sums in [("All wear, a day", cost.per_day), ("A wash saves, a day", cost.washable_per_day)]:
            if sums:
                found.append((what, money(sums.value, currency), ends(sums)))
        if cost.plan and cost.plan.time.value - cost.plan.now < FAR:
            best, words = cost.plan.time, self._words
            found.append(("Best time to wash", words.about(best.value), words.between(*best[1:])))
        return found

    def assumptions(self) -> str:
        terms = self._terms
        if not terms.is_priced:
            return (
                "Give prices under `[costs]` in the study, for the cost in money and the best date to wash."
            )
        if terms.full_load is None:
            return (
                "The study does not say for what share of the time the plant is at full load. Half is taken, "
                "and the ranges cover none to all: `full_load` under `[costs]` narrows them."
            )
        return f"The plant is taken to be at full load for {100 * terms.full_load:.0f} % of the time."
