"""The connection to an OPC UA server. It reads and subscribes, and never writes.

It runs in a thread of its own, so that the server is answered while an alarm is being explained.
"""

from __future__ import annotations

import asyncio
import contextlib
import datetime
import logging
import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import Client, ua

from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.monitoring.live.opcua_security import PREFIX, Security
from modiag.monitoring.live.scans import Sample

_TIMEOUT, _LONGEST_RETRY = 20.0, 5.0  # seconds
_PUBLISHING, _KEEP_ALIVE = 0.2, 25  # seconds, and so many of them
_QUEUE = 10_000  # values of a node between two messages
_PAGE, _PAGES_AHEAD = 2000, 50
_REFUSALS = {
    "UserAccessDenied IdentityToken": f"Check {PREFIX}USER and {PREFIX}PASSWORD.",
    "Certificate SecurityChecks SecurityPolicy SecurityMode": f"Have the server trust {PREFIX}CERTIFICATE.",
}


@dataclass(frozen=True)
class Node:
    """`name` is that of its input or sensor."""

    name: str
    address: str
    is_input: bool
    place: Place | None


@dataclass(frozen=True)
class Batch:
    """`found` are the values that the nodes had on connecting, and `until` says how far all is there.

    It is None for values that come as they change, whose rows have to be waited for.
    """

    samples: list[Sample]
    found: list[Sample]
    until: float | None
    arrival: float
    may_be_old: bool
    unknown: tuple[int, ...] = ()  # nodes that changed meanwhile, and have no history


@dataclass(frozen=True)
class Connected:
    """With the units that the server states."""

    units: list[str]


class CaughtUp:
    """The server's history has been read."""


Message = Batch | Connected | CaughtUp | ModiagWarning | Exception


class Link:
    """Puts in `messages` all that the nodes have after the time `since`, across losses of the connection."""

    def __init__(self, url: str, nodes: Sequence[Node], since: float | None, interval: float | None) -> None:
        self._url, self._nodes, self._security = url, nodes, Security.from_environment()
        self._ids = [_parsed(node) for node in nodes]
        self._latest = [since] * len(nodes)
        self._steps = [interval or 1.0] * len(nodes)
        self._has_connected, self._stop = False, threading.Event()
        self.messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        # What goes wrong is told by us, and its log may quote a request.
        logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(3.0)

    async def _run(self) -> None:
        asyncio.get_running_loop().set_exception_handler(lambda *_: None)  # of tasks that lost their socket
        task = asyncio.create_task(self._stay_connected())
        while not self._stop.is_set() and not task.done():
            await asyncio.sleep(0.1)
        task.cancel()
        try:
            await task
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self.messages.put(error)

    async def _stay_connected(self) -> None:
        delay = 0.5
        while True:
            client, began = Client(self._url, timeout=_TIMEOUT, watchdog_intervall=_TIMEOUT), time.monotonic()
            client.name = client.description = "modiag"
            client.session_timeout = 60_000  # a killed run's session takes up one of the server's places
            try:
                await self._security.apply(client)
                await client.connect()
                await self._follow(client)
            except ModiagError as error:
                raise error.locate(Place(self._url)) from None
            except (OSError, EOFError, ua.UaError) as error:
                name = type(error).__name__
                for words, remedy in _REFUSALS.items():
                    if any(word in name for word in words.split()):
                        raise ModiagError(
                            f"the server refuses us: {name}", remedy, Place(self._url)
                        ) from None
                self.messages.put(ModiagWarning(f"no connection to {self._url} ({name}); trying again"))
            finally:
                with contextlib.suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), 2.0)
                client.disconnect_socket()
            delay = 0.5 if time.monotonic() - began > _LONGEST_RETRY else min(1.5 * delay, _LONGEST_RETRY)
            await asyncio.sleep(delay)

    async def _follow(self, client: Client) -> None:
        """Subscribe first and read the history then, so that nothing falls between the two."""
        ids = await self._resolved(client)
        self.messages.put(Connected([await _unit(client, each) for each in ids]))
        published: asyncio.Queue[tuple[float, Any]] = asyncio.Queue()
        await self._subscribe(client, ids, published)
        self._has_connected = True
        await self._catch_up(client, ids)
        self.messages.put(CaughtUp())
        unheard, caught_up = set(range(len(ids))), (heard := time.monotonic())
        while time.monotonic() - heard < _TIMEOUT + _PUBLISHING * _KEEP_ALIVE:
            try:
                arrival, result = await asyncio.wait_for(published.get(), 1.0)
            except TimeoutError:
                await client.check_connection()
                continue
            heard = time.monotonic()
            for notification in result.NotificationMessage.NotificationData or ():
                if isinstance(notification, ua.StatusChangeNotification):
                    raise ConnectionError
                changes = [(item.ClientHandle, item.Value) for item in notification.MonitoredItems]
                self._tell(changes, unheard, may_be_old=arrival < caught_up + 1.0)
        raise TimeoutError

    async def _resolved(self, client: Client) -> list[ua.NodeId]:
        """A namespace's number may change when the server restarts, and its address does not."""
        spaces, ids = await client.get_namespace_array(), []
        for given in self._ids:
            if uri := getattr(given, "NamespaceUri", None):
                given = ua.NodeId(given.Identifier, ua.Int16(spaces.index(uri) if uri in spaces else 0x7FFF))
            ids.append(given)
        values = await client.uaclient.read_attributes(ids, ua.AttributeIds.Value)
        for node, value in zip(self._nodes, values, strict=True):
            status = value.StatusCode.name if value.StatusCode else "Good"
            if any(word in status for word in ("NodeId", "AttributeId", "NotReadable", "UserAccessDenied")):
                cause = f"the server has no value at {node.address}, the node of {node.name}: {status}"
                if self._has_connected:  # it may be still starting
                    self.messages.put(ModiagWarning(cause))
                    raise ConnectionError
                raise ModiagError(cause, "Check `node`, and that this user may read it.", node.place)
            if not isinstance(content := _content(value), float | int | None):
                cause = f"the node of {node.name} holds a {type(content).__name__}, and not a number"
                raise ModiagError(cause, "Name a node with one number or Boolean.", node.place)
        return ids

    async def _subscribe(
        self, client: Client, ids: list[ua.NodeId], published: asyncio.Queue[tuple[float, Any]]
    ) -> None:
        wish = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * _PUBLISHING,
            RequestedLifetimeCount=ua.UInt32(12 * _KEEP_ALIVE),
            RequestedMaxKeepAliveCount=ua.UInt32(_KEEP_ALIVE),
            PublishingEnabled=True,
        )
        made = await client.uaclient.create_subscription(
            wish, lambda result: published.put_nowait((time.monotonic(), result))
        )
        left = list(range(len(ids)))
        # A reading that repeats is still a reading, but not every server reports those.
        for rule in (ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp), None):
            items = [_item(k, ids[k], rule) for k in left]
            request = ua.CreateMonitoredItemsParameters(
                made.SubscriptionId, ua.TimestampsToReturn.Both, items
            )
            results = await client.uaclient.create_monitored_items(request)
            failed = {
                k: r.StatusCode for k, r in zip(left, results, strict=True) if not r.StatusCode.is_good()
            }
            if not (left := list(failed)):
                return
        node = self._nodes[left[0]]
        cause = f"cannot subscribe to {node.address}, the node of {node.name}: {failed[left[0]].name}"
        raise ModiagError(cause, "Check the server's limits, and this user's rights.", node.place)

    def _tell(self, changes: list[tuple[int, ua.DataValue]], unheard: set[int], *, may_be_old: bool) -> None:
        samples, found, left, now = [], [], Counter(k for k, _ in changes), time.time()
        for k, value in changes:
            left[k] -= 1
            sample, latest = _sample(k, value, now - _PUBLISHING * left[k] / len(changes)), self._latest[k]
            if k in unheard:
                unheard.discard(k)
                found.append(sample)
                continue
            if value.SourceTimestamp is None and math.isnan(sample.value) and latest is not None:
                sample = sample._replace(time=latest + self._steps[k])  # the server's clock may be another
            elif latest is not None and sample.time > latest:
                self._steps[k] = min(self._steps[k], sample.time - latest)
            if value.StatusCode and value.StatusCode.value & 0x480 == 0x480:
                self.messages.put(ModiagWarning(f"the server has dropped values of {self._nodes[k].name}"))
            samples.append(sample)
            self._latest[k] = sample.time
        self.messages.put(Batch(samples, found, None, time.monotonic(), may_be_old))

    async def _catch_up(self, client: Client, ids: list[ua.NodeId]) -> None:
        """Page by page, always of the node that is furthest behind."""
        read = client.uaclient.read_attributes
        levels = [_content(each) or 0 for each in await read(ids, ua.AttributeIds.AccessLevel)]
        keeping = [_content(each) for each in await read(ids, ua.AttributeIds.Historizing)]
        kept = [k for k in range(len(ids)) if keeping[k] or levels[k] & 1 << ua.AccessLevel.HistoryRead]
        if not kept:
            return
        present = [
            _sample(k, value, time.time()) for k, value in enumerate(await read(ids, ua.AttributeIds.Value))
        ]
        await asyncio.sleep(2 * _PUBLISHING)  # for the historian to store them
        reached = {k: known for k in kept if (known := self._latest[k] or 0.0) < present[k].time}
        start, unknown = [], []
        for k, (since, now) in enumerate(zip(self._latest, present, strict=True)):
            if since is not None and k not in kept and now.time > since:
                unknown.append(k)
            elif since is not None and k in reached and self._nodes[k].is_input:
                start += [
                    each
                    for each in await self._history(client, k, ids[k], since, 0.0, 1)
                    if each.time <= since
                ]
        unread = [now for now in present if now.column not in reached]
        self.messages.put(Batch(start, unread, -math.inf, time.monotonic(), True, tuple(unknown)))
        while reached:
            k = min(reached, key=reached.__getitem__)
            page = await self._history(client, k, ids[k], reached[k], present[k].time, _PAGE)
            # A lone value may be the one that the node was made with, at a time that means nothing.
            if len(page) < 2 or page[-1].time <= reached[k]:
                page, _ = [each for each in page if each.time < present[k].time], reached.pop(k)
            else:
                reached[k] = page[-1].time
            if page:
                self._latest[k] = page[-1].time
            if reached.get(k, 0.0) >= present[k].time:
                del reached[k]
            until = min(reached.values(), default=None)
            self.messages.put(Batch(page, [], until, time.monotonic(), may_be_old=True))
            while self.messages.qsize() > _PAGES_AHEAD:
                await asyncio.sleep(0.1)

    async def _history(
        self, client: Client, k: int, node: ua.NodeId, start: float, end: float, most: int
    ) -> list[Sample]:
        """From `start` on, or backwards if `end` is earlier."""
        end += 1e-3 * (end > start)  # the standard leaves the end out
        details = ua.ReadRawModifiedDetails(False, _moment(start), _moment(end), ua.UInt32(most), False)
        wanted = ua.HistoryReadValueId(NodeId=node)
        request = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, [wanted])
        try:
            (result,) = await client.uaclient.history_read(request)
            status = result.StatusCode.name if result.StatusCode.is_bad() else ""
        except ua.UaStatusCodeError as error:
            if not any(
                word in (status := type(error).__name__) for word in ("Support", "Implement", "Denied")
            ):
                raise
        if status:
            if status != "BadNoData":
                self.messages.put(
                    ModiagWarning(f"cannot read the history of {self._nodes[k].name}: {status}")
                )
            return []
        if result.ContinuationPoint:
            wanted.ContinuationPoint, request.ReleaseContinuationPoints = result.ContinuationPoint, True
            await client.uaclient.history_read(request)
        values = getattr(result.HistoryData, "DataValues", None) or ()
        return sorted(sample for value in values if (sample := _sample(k, value, math.inf)).time < math.inf)


def _parsed(node: Node) -> ua.NodeId:
    try:
        return ua.NodeId.from_string(node.address)
    except ua.UaError:
        remedy = 'Write it as in "ns=2;s=GT1.T3", "ns=2;i=1004" or "nsu=urn:plant;s=GT1.T3".'
        raise ModiagError(f"{node.address!r} is no node id", remedy, node.place) from None


def _item(handle: int, node: ua.NodeId, rule: ua.DataChangeFilter | None) -> ua.MonitoredItemCreateRequest:
    wish = ua.MonitoringParameters(ua.UInt32(handle), 0.0, QueueSize=ua.UInt32(_QUEUE), DiscardOldest=True)
    if rule:
        wish.Filter = rule
    return ua.MonitoredItemCreateRequest(
        ua.ReadValueId(node, ua.AttributeIds.Value), ua.MonitoringMode.Reporting, wish
    )


async def _unit(client: Client, node: ua.NodeId) -> str:
    try:
        stated = await (await client.get_node(node).get_child("0:EngineeringUnits")).read_value()
    except ua.UaStatusCodeError:
        return ""
    return str(stated.DisplayName.Text or "") if isinstance(stated, ua.EUInformation) else ""


def _content(value: ua.DataValue) -> Any:
    return value.Value.Value if value.Value is not None else None


def _sample(column: int, value: ua.DataValue, default_time: float) -> Sample:
    """A value that is not good, an uncertain one too, is missing."""
    stamps = (each for each in (value.SourceTimestamp, value.ServerTimestamp) if each and each.year > 1601)
    stamp, content = next(stamps, None), _content(value)
    is_good = (value.StatusCode is None or value.StatusCode.is_good()) and isinstance(content, float | int)
    seconds = stamp.replace(tzinfo=stamp.tzinfo or datetime.UTC).timestamp() if stamp else default_time
    return Sample(seconds, column, float(content) if is_good else math.nan)


def _moment(seconds: float) -> Any:
    return datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=seconds)
