import datetime
import json

import polars as pl
import pytest
from asyncua import ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509.oid import ExtendedKeyUsageOID

from modiag.monitoring.live import opcua
from tests.monitoring.live.records import START, assert_alike, dated, in_one_run, outline, standing
from tests.monitoring.live.server import Plant, Watching, study_with_nodes

PASSWORD = "seven-Seas-of-rye"


@pytest.fixture(scope="module")
def frame(record):
    """h2 has a bad status in twenty rows, and h1 steps in row 400."""
    is_bad = pl.int_range(pl.len()).is_between(150, 169)
    frame = dated(record[300:1300], START.replace(tzinfo=datetime.UTC))
    return frame.with_columns(h2=pl.when(~is_bad).then("h2"))


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_a_sensor_fault_is_found_across_restarts_of_server_and_watch(frame, tmp_path):
    study, whole = study_with_nodes(tmp_path), in_one_run(frame)
    with Plant() as plant:
        plant.play(frame[:100])
        with Watching(study, plant.address, tmp_path) as watching:
            watching.wait_for_rows(100)
            plant.play(frame[100:300])
            plant.stop()
            plant.play(frame[300:340])
            plant.start()
            plant.play(frame[340:380])
            watching.wait_for_rows(380)
            plant.play(frame[380:402])
            watching.kill()
            plant.play(frame[402:600])
            watching.start()
            plant.play(frame[600:700])
            watching.wait_for_rows(700)
            plant.play(frame[700:])
            watching.wait_for_rows(len(frame))
            assert watching.end() == 0
    summary = watching.summary
    assert [(event["kind"], event["name"], event["row"]) for event in summary["events"]] == [
        ("sensor", "h1", 400)
    ]
    assert summary["data"] == whole.to_dict()["data"] and summary["data"]["missing"]["h2"] == 20
    assert_alike(summary["events"], whole.events)
    assert_alike(summary["health"], whole.health)
    assert standing(watching.told) == outline(whole.events)
    assert "no connection" in watching.messages and "Traceback" not in watching.messages


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_a_server_without_history_leaves_a_gap(frame, tmp_path):
    study = study_with_nodes(tmp_path)
    with Plant(has_history=False) as plant, Watching(study, plant.address, tmp_path) as watching:
        watching.wait_for(lambda: plant.is_subscribed)
        plant.play(frame[:250])
        watching.wait_for_rows(250)
        plant.stop()
        plant.play(frame[250:300])
        plant.start()
        watching.wait_for(lambda: plant.is_subscribed)
        plant.play(frame[300:500])
        watching.wait_for_rows(451)
    whole = in_one_run(pl.concat([frame[:250], frame[299:500]]))
    assert watching.summary["data"] == whole.to_dict()["data"]
    assert_alike(watching.summary["events"], whole.events)


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == ("reader", PASSWORD) else None


@pytest.fixture(scope="module")
def secure(frame, tmp_path_factory):
    """A server that takes only signed or encrypted connections with a password, and has h1 in cm."""
    folder = tmp_path_factory.mktemp("certificates")

    async def prepare(server):
        for name in ("server", "client", "other"):
            uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
            files = folder / f"{name}.pem", folder / f"{name}.der"
            await setup_self_signed_certificate(*files, f"urn:example:{name}", "localhost", uses, {})
        await server.set_application_uri("urn:example:server")
        await server.load_certificate(folder / "server.der")
        await server.load_private_key(folder / "server.pem")
        kinds = ua.SecurityPolicyType
        server.set_security_policy([kinds.Basic256Sha256_SignAndEncrypt, kinds.Basic256Sha256_Sign])
        server.iserver.set_user_manager(Users())

    with Plant(prepare=prepare, units={"h1": "cm"}) as plant:
        plant.play(frame[:60].with_columns(pl.col("h1") * 100))
        files = {"CERTIFICATE": "client.der", "KEY": "client.pem", "SERVER_CERTIFICATE": "server.der"}
        plant.settings = {"USER": "reader", "PASSWORD": PASSWORD} | files
        plant.folder = folder
        yield plant


@pytest.fixture
def connect(secure, run, tmp_path, monkeypatch):
    def connect(*changes, more=(), **settings):
        monkeypatch.chdir(secure.folder)
        monkeypatch.setattr(opcua, "_LONG_WAIT", 1.0)
        for name, value in (secure.settings | settings).items():
            monkeypatch.setenv(f"MODIAG_OPCUA_{name}", value)
        study = study_with_nodes(tmp_path, *changes)
        outcome = run("watch", study, secure.address, "-o", tmp_path / "out", "--once", *more)
        written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
        assert not any(PASSWORD.encode() in x for x in [*written, (outcome.out + outcome.err).encode()])
        return outcome

    return connect


@pytest.mark.parametrize(("mode", "first"), [("SignAndEncrypt", 0), ("Sign", 20)])
def test_a_secure_connection_with_the_servers_units(connect, frame, tmp_path, mode, first):
    since = ["--since", (frame["time"][first] - datetime.timedelta(seconds=1)).isoformat()] * bool(first)
    outcome = connect(SECURITY=mode, more=since)
    assert outcome.code == 0, outcome.err
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert_alike(summary["health"], in_one_run(frame[first:60]).health)


@pytest.mark.parametrize(
    ("settings", "changes", "words"),
    [
        ({"USER": "writer"}, (), "MODIAG_OPCUA_PASSWORD"),
        ({"SERVER_CERTIFICATE": "other.der"}, (), "not the one in MODIAG_OPCUA_SERVER_CERTIFICATE"),
        ({"KEY": "other.pem"}, (), "not the key"),
        ({"KEY": PASSWORD}, (), "cannot read the file"),
        ({"CERTIFICATE": ""}, (), "exposes any password"),
        ({"SECURITY": "None"}, (), "only secure connections"),
        ({}, ("s=h2", "s=h3"), "the server has no value at nsu="),
        ({}, ("ns=2;s=speed", "speed"), "is no node id"),
        ({}, ('node = "ns=2;s=speed"', ""), "no `node` for speed"),
    ],
)
def test_refusals(connect, settings, changes, words):
    outcome = connect(*changes, **settings)
    assert outcome.code == 2 and words in outcome.err


def test_a_password_in_the_address_is_refused_and_not_repeated(secure, run, tmp_path):
    address = secure.address.replace("//", f"//reader:{PASSWORD}@")
    outcome = run("watch", study_with_nodes(tmp_path), address, "-o", tmp_path / "out")
    assert outcome.code == 2 and "MODIAG_OPCUA_USER" in outcome.err and PASSWORD not in outcome.err
