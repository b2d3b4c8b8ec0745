"""What a report opens with: what to do, how sure that is, and how well the model fits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from modiag.report.page import Tone
from modiag.report.text import row


@dataclass(frozen=True)
class Answer:
    """A few words, and the sentences that back them."""

    tone: Tone
    headline: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Opening:
    """`fit` is None where no data were held against the model. A doubtful result marks its whole page."""

    action: Answer
    certainty: Answer
    fit: Answer | None = None
    is_doubtful: bool = False
    asks: str = "What to do"  # a mere calculation has nothing to advise

    @property
    def answers(self) -> dict[str, Answer]:
        found = {self.asks: self.action, "How sure": self.certainty, "Model fit": self.fit}
        return {question: answer for question, answer in found.items() if answer}

    def lines(self, *, details: bool = True) -> Iterator[str]:
        """For the terminal."""
        if self.is_doubtful:
            yield "DOUBTFUL RESULT: do not act on its numbers."
        for question, answer in self.answers.items():
            yield row(question, answer.headline)
            yield from (row("", f"- {sentence}", hanging=2) for sentence in answer.details if details)
