"""Runs the bank over a stream of rows, and goes back to the onset of whatever an alarm turns out to be.

Rows become final only once they are too old for any alarm to reach back to. What follows a checkpoint
depends on nothing but it and the rows after it, so it makes no difference how the stream is cut.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modiag.estimation.rows import Rows
from modiag.monitoring.bank import BLOCK, Bank, Block, Checkpoint
from modiag.monitoring.isolation import LONG, Diagnosis, diagnose
from modiag.monitoring.response import Response
from modiag.monitoring.review import reviewed

_OPEN_BLOCKS = 4
_FIRST_OPEN_BLOCKS = 8  # a fault that is there from the first row may take long to show
_SHOWN_ROWS = 10


class Supervisor:
    """`rows` are those after `checkpoint`: the two are all that needs saving."""

    def __init__(self, bank: Bank, checkpoint: Checkpoint | None, rows: Rows) -> None:
        self._bank, self.checkpoint, self.rows = bank, checkpoint, rows
        self._open: list[Block] = []

    def feed(self, rows: Rows) -> list[Block]:
        """Returns the blocks that have become final."""
        self.rows += rows
        return self._advance(is_end=False)

    def preview(self) -> tuple[list[Block], Checkpoint | None]:
        """The rest as it stands if no more rows come. The supervisor itself stays where it is."""
        copy = Supervisor(self._bank, self.checkpoint, self.rows)
        copy._open = list(self._open)
        return copy._advance(is_end=True), copy.checkpoint

    def _advance(self, *, is_end: bool) -> list[Block]:
        final: list[Block] = []
        while True:
            done = sum(len(block.rows) for block in self._open)
            alarm = self._open[-1].alarm if self._open else None
            if alarm is not None:
                alarm += done - len(self._open[-1].rows)
                if len(self.rows) < alarm + LONG and not is_end:
                    return final
                final += self._respond(diagnose(self._bank, self._open, self.rows[: alarm + LONG], alarm))
            elif self._is_too_long() or (is_end and self._open and done == len(self.rows)):
                final.append(self._close(self._open.pop(0)))
            elif len(self.rows) >= done + BLOCK or (is_end and len(self.rows) > done):
                rows = self._bank.block_from(self.rows[done:])
                self.checkpoint = self.checkpoint or self._bank.first_checkpoint(rows)
                start = self._open[-1].end if self._open else self.checkpoint
                self._open.append(reviewed(self._bank, self._bank.run(start, rows)))
            else:
                return final

    def _is_too_long(self) -> bool:
        if self._open and self._bank.is_in_baseline(self._open[-1].rows).any():
            return True  # no onset is sought there
        is_first = self.checkpoint is not None and self.checkpoint.is_first
        return len(self._open) > (_FIRST_OPEN_BLOCKS if is_first else _OPEN_BLOCKS)

    def _close(self, block: Block) -> Block:
        self.checkpoint, self.rows = block.end, self.rows[len(block.rows) :]
        return block

    def _respond(self, diagnosis: Diagnosis) -> list[Block]:
        window, blocks, self._open = diagnosis.window, self._open, []
        alarm_row = int(window.rows.number[window.alarm])
        if diagnosis.best is None:
            start = blocks[0].start
            self.checkpoint = replace(start, resets=(*start.resets, alarm_row + 1), quiet_until=alarm_row)
            return []
        hypothesis = diagnosis.best.hypothesis
        k, within = window.block_of(hypothesis.onset)
        final = [self._close(block) for block in blocks[:k]]
        if within:
            final.append(self._close(self._bank.run(blocks[k].start, blocks[k].rows[:within])))
        assert self.checkpoint is not None
        tests = np.vstack([np.column_stack([block.rows.number, block.tests]) for block in blocks])
        state = replace(
            Response(diagnosis, diagnosis.best, self.checkpoint).state,
            resets=(alarm_row + 1,),
            quiet_until=alarm_row,
            alarm_tests=tests[hypothesis.onset : window.alarm + _SHOWN_ROWS],
        )
        self.checkpoint = state
        if hypothesis.noise is not None and hypothesis.until is not None:
            burst = self.rows[: hypothesis.until - hypothesis.onset]
            noise = np.where(hypothesis.noise == 1, state.noise, np.inf)
            if hypothesis.kind == "unexplained":
                noise = state.noise * hypothesis.noise * 3
            final.append(self._close(self._bank.run(state, burst, noise)))
        return final
