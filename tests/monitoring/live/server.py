"""A real OPC UA server on loopback, and `modiag watch` as a process of its own."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import threading
import time

from asyncua import Server, ua
from asyncua.server.history import HistoryDict

from tests.monitoring.tanks import study_with

NAMES = ["speed", "h1", "h2", "q0", "q2"]
SPACE = "urn:example:tanks"


def study_with_nodes(folder, *changes):
    nodes = [f'{name}.node = "nsu={SPACE};s={name}"' for name in NAMES[1:]]
    sensors = "\n".join(["[sensors]", *nodes])
    return study_with(
        folder, "", "[sensors]", sensors, "value = 1.0", 'value = 1.0\nnode = "ns=2;s=speed"', *changes
    )


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"opc.tcp://127.0.0.1:{probe.getsockname()[1]}"


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def data_value(row, name):
    """None in the data is a bad status, with a value that must not be used."""
    is_good = row[name] is not None
    status = ua.StatusCode(ua.StatusCodes.Good if is_good else ua.StatusCodes.BadSensorFailure)
    return ua.DataValue(ua.Variant(row[name] if is_good else 99.0), status, SourceTimestamp=row["time"])


class Historian(HistoryDict):
    """It outlives its server."""

    async def new_historized_node(self, node_id, period, count=0):
        if node_id not in self._datachanges:
            await super().new_historized_node(node_id, None, 0)

    async def save_node_value(self, node_id, datavalue):
        """`Plant.play` stores them."""

    def store(self, node_id, value):
        self._datachanges[node_id].append(value)


class Plant:
    """`prepare` is a coroutine function that gets the server before it starts."""

    def __init__(self, *, has_history=True, prepare=None, units=None):
        self.address, self._prepare, self._units = free_address(), prepare, units or {}
        self._historian, self._last, self.server = Historian() if has_history else None, None, None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self._do(self._build())
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def _do(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(240)

    async def _build(self):
        self.server = server = Server()
        if self._historian:
            server.iserver.history_manager.set_storage(self._historian)
        await server.init()
        server.set_endpoint(self.address)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if self._prepare:
            await self._prepare(server)
        space, self._nodes = await server.register_namespace(SPACE), {}
        for name in NAMES:
            node = await server.nodes.objects.add_variable(ua.NodeId(name, space), name, 0.0)
            if name in self._units:
                unit = ua.EUInformation(DisplayName=ua.LocalizedText(self._units[name]))
                await node.add_property(0, "EngineeringUnits", unit)
            if self._last:
                await server.write_attribute_value(node.nodeid, data_value(self._last, name))
            self._nodes[name] = node

    def start(self):
        async def start():
            if self.server is None:
                await self._build()
            await self.server.start()
            for node in self._nodes.values() if self._historian else ():
                await self.server.historize_node_data_change(node)

        self._do(start())

    def stop(self):
        if self.server:
            self._do(self.server.stop())
        self.server = None

    @property
    def is_subscribed(self):
        subscriptions = self.server.iserver.subscription_service.subscriptions.values()
        sizes = [len(each.monitored_item_srv._monitored_items) for each in list(subscriptions)]
        return sizes.count(len(NAMES)) > bool(self._historian)

    def play(self, frame):
        """While the server is down, only the historian gets the rows."""

        async def play():
            for row in frame.iter_rows(named=True):
                self._last = row
                for name, node in self._nodes.items():
                    if self._historian:
                        self._historian.store(node.nodeid, data_value(row, name))
                    if self.server:
                        await self.server.write_attribute_value(node.nodeid, data_value(row, name))
                await asyncio.sleep(0.001)

        self._do(play())


class Watching:
    def __init__(self, study, source, folder, environment=()):
        self._command = [sys.executable, "-m", "modiag", "watch", study, source, "-o", folder / "out"]
        self._folder, self._environment, self._process = folder, os.environ | dict(environment), None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with (self._folder / "events").open("ab") as out, (self._folder / "messages").open("ab") as err:
            command = [*self._command, "--every", "0.5"]
            self._process = subprocess.Popen(command, stdout=out, stderr=err, env=self._environment)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def end(self):
        self._process.terminate()
        return self._process.wait(120)

    def wait_for(self, condition):
        def holds():
            assert self._process.poll() is None, self.messages
            return condition()

        until(holds)

    def wait_for_rows(self, rows):
        self.wait_for(lambda: self.summary.get("data", {}).get("rows", 0) >= rows)

    @property
    def messages(self):
        return (self._folder / "messages").read_text()

    @property
    def told(self):
        return [json.loads(line) for line in (self._folder / "events").read_text().splitlines()]

    @property
    def summary(self):
        path = self._folder / "out" / "summary.json"
        return json.loads(path.read_text()) if path.exists() else {}
