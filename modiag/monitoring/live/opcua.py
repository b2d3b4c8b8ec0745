"""The values of an OPC UA server's nodes, as rows at their source times."""

from __future__ import annotations

import math
import re
import time
import warnings
from collections import deque
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import numpy as np

from modiag.data.record import Record
from modiag.data.timeline import Timeline
from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.monitoring.live.intake import Intake
from modiag.monitoring.live.scans import Sample, ScanMemory, Scans

if TYPE_CHECKING:
    from modiag.monitoring.live.opcua_client import Batch

# Seconds until a row is taken: one that has all nodes or is followed by another, and any.
_SHORT_WAIT, _LONG_WAIT = 0.5, 3.0


def is_address(source: str) -> bool:
    return bool(re.match(r"(?i)[a-z][a-z.+]+://", source))


def checked_address(url: str) -> str:
    """It is not repeated in these messages, since it may hold a password."""
    remedy = "Write it as in opc.tcp://plc1:4840."
    if "@" in url:
        remedy = "Put them in MODIAG_OPCUA_USER and MODIAG_OPCUA_PASSWORD."
        raise ModiagError("the address has a user or a password, which others could see", remedy)
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ModiagError("the source is no address of an OPC UA server", remedy) from None
    if parts.scheme != "opc.tcp" or not parts.hostname:
        raise ModiagError("the source is no address of an OPC UA server", remedy)
    return url if port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()


class Server:
    """A new record takes the server's history from the time `since`, or all of it."""

    paths: tuple[Path, ...] = ()

    def __init__(self, url: str, intake: Intake, saved: dict[str, Any], since: float | None) -> None:
        try:
            from modiag.monitoring.live import opcua_client
        except ModuleNotFoundError as error:
            if not str(error.name).startswith(("asyncua", "cryptography")):
                raise
            raise ModiagError("OPC UA needs asyncua", "Run: pip install 'modiag[opcua]'") from None
        self._client, self._url, self._intake = opcua_client, url, intake
        subject = intake.subject
        entries = [
            *map(subject.study.inputs.get, subject.inputs),
            *map(subject.study.sensors.get, subject.sensors),
        ]
        given = list(zip(intake.columns, [entry.node if entry else None for entry in entries], strict=True))
        if absent := [column for column, node in given if column.is_required and not node]:
            remedy = 'Give each its `node`, as in "ns=2;s=GT1.T3", or call an input `constant = true`.'
            raise ModiagError(
                f"there is no `node` for {listing(c.name for c in absent)}", remedy, absent[0].place
            )
        nodes = [opcua_client.Node(c.name, node, c.is_input, c.place) for c, node in given if node]
        self._names, self._units = [node.name for node in nodes], [""] * len(nodes)
        self._addresses = [node.address for node in nodes]
        is_same = saved.get("nodes") == self._addresses
        memory = ScanMemory(**saved["scans"]) if is_same else ScanMemory.empty(len(nodes))
        intake.check_clock(has_time=True, has_dates=True, is_utc=True)
        if intake.last_time is not None:
            memory.last_row = since = intake.last_time
        interval = subject.problem.sample_time
        self._is_held = [node.is_input or node.name == subject.study.data.atmosphere for node in nodes]
        self._scans = Scans(
            self._is_held, interval / 2 if interval else math.inf, memory, reports_changes=True
        )
        self._found: dict[int, Sample] = {}
        self._arrivals: deque[tuple[float, float]] = deque()  # with the newest time in each
        self._caught_up = math.inf
        self.is_up_to_date = False
        self._link = opcua_client.Link(url, nodes, since, interval)

    def __str__(self) -> str:
        return self._url

    @property
    def position(self) -> dict[str, Any]:
        return {"nodes": self._addresses, "scans": asdict(self._scans.memory)}

    def close(self) -> None:
        self._link.close()

    def read(self) -> Record | None:
        parts, now = [], time.monotonic()
        for _ in range(self._link.messages.qsize()):
            message = self._link.messages.get()
            if isinstance(message, ModiagWarning):
                warnings.warn(message, stacklevel=2)
            elif isinstance(message, Exception):
                raise message
            elif isinstance(message, self._client.Connected):
                self._units = message.units
                self._intake.from_columns(
                    self._table(np.zeros((1, len(self._names)))),
                    Timeline(np.zeros(1), True, True),
                    is_trial=True,
                )
            elif isinstance(message, self._client.CaughtUp):
                self._caught_up = now
            else:
                self._add(message)
                if message.until is not None:  # the rest of a row may be on a later page
                    parts.append(self._rows(message.until, is_last_whole=False))
        for wait in (_SHORT_WAIT, _LONG_WAIT):
            if due := [newest for arrival, newest in self._arrivals if arrival < now - wait]:
                self._assume_found_inputs()
                parts.append(self._rows(max(due), is_last_whole=wait == _LONG_WAIT))
        while self._arrivals and self._arrivals[0][0] < now - _LONG_WAIT:
            self._arrivals.popleft()
        self.is_up_to_date = self._caught_up < now - _LONG_WAIT
        self._warn_of_late_values()
        if not sum(len(times) for times, _ in parts):
            return None
        times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        return self._intake.from_columns(self._table(values), Timeline(times, has_dates=True, is_utc=True))

    def _table(self, values: Any) -> dict[str, tuple[Any, str]]:
        return {name: (values[:, k], self._units[k]) for k, name in enumerate(self._names)}

    def _add(self, batch: Batch) -> None:
        """A value that was found on connecting may be one that the server made up as it started, with the
        time of that. So it waits for the others to come as far, and goes if its node reports an earlier one.
        """
        self._found |= {sample.column: sample for sample in batch.found}
        for sample in batch.samples if batch.until is None else ():
            if (found := self._found.pop(sample.column, None)) and found.time < sample.time:
                self._scans.add([found], may_be_old=True)
        for k in batch.unknown:
            self._scans.memory.values[k] = None
        self._scans.add(batch.samples, may_be_old=batch.may_be_old)
        pending = self._scans.memory.pending
        if batch.until is None and pending:
            newest = max((sample.time for sample in batch.samples), default=pending[-1].time)
            self._arrivals.append((batch.arrival, newest))

    def _rows(self, until: float, *, is_last_whole: bool) -> tuple[Any, Any]:
        due = [sample for sample in self._found.values() if sample.time <= until]
        self._found = {k: sample for k, sample in self._found.items() if sample.time > until}
        self._scans.add(due, may_be_old=True)
        return self._scans.rows(until, is_last_whole=is_last_whole)

    def _assume_found_inputs(self) -> None:
        """One that never changes may bear any time."""
        memory = self._scans.memory
        for k, sample in self._found.items():
            if self._is_held[k] and memory.latest[k] is None and math.isfinite(sample.value):
                memory.values[k] = sample.value

    def _warn_of_late_values(self) -> None:
        if late := [name for name, count in zip(self._names, self._scans.late, strict=True) if count]:
            message = f"values of {listing(late)} came after their rows, and are left out: check the clocks"
            warnings.warn(ModiagWarning(message), stacklevel=2)
            self._scans.late = [0] * len(self._names)
