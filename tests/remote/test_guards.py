"""TLS, the token, and where a server will listen. Nothing here binds any address but loopback."""

import grpc
import pytest
import trustme
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from simrisk import InputError, SimulatorError
from simrisk_adapters.grpc import Remote
from simrisk_adapters.grpc.channels import open_channel
from simrisk_adapters.grpc.hosting import checked_listener
from tests.remote.servers import STUDY, outcomes, serving
from tests.waiting import PATIENCE_SECONDS

TOKEN = "a-token-made-up-for-these-tests"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "authority.pem")
    trustme.CA().cert_pem.write_to_path(folder / "stranger.pem")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    (folder / "token").write_bytes(f"\ufeff{TOKEN}\r\n".encode())
    return folder


@pytest.fixture(scope="module")
def server(keys):
    flags = ["--tls-cert", "cert.pem", "--tls-key", "key.pem"]
    with serving(keys, STUDY, *flags, SIMRISK_TOKEN=TOKEN) as running:
        yield running
        running.kill()
        assert TOKEN not in running.process.stdout.read()


def test_every_call_but_health_needs_the_token(server, keys):
    tls = keys / "authority.pem"
    with open_channel(server.address, tls=tls, token_file=keys / "token") as channel:
        reflection = ProtoReflectionDescriptorDatabase(channel)
        pool = DescriptorPool(reflection)
        services = [pool.FindServiceByName(name) for name in reflection.get_services()]
    paths = [f"/{s.full_name}/{method.name}" for s in services for method in s.methods]
    guarded = [path for path in paths if not path.startswith("/grpc.health.")]
    assert "/simrisk.v1.SimulatorService/Execute" in guarded
    assert "/simrisk.v1.ExperimentService/UploadData" in guarded
    assert "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo" in guarded

    def status(path, header):
        metadata = [("authorization", header)] if header else []
        return channel.stream_stream(path)(iter([b""]), 30, metadata)

    wrong = [None, "Bearer", "Bearer no", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", TOKEN]
    with open_channel(server.address, tls=tls) as channel:
        for path in guarded:
            for header in [*wrong, f"Basic {TOKEN}"]:
                assert status(path, header).code() == grpc.StatusCode.UNAUTHENTICATED, path
        for name in [
            "",
            *(service.full_name for service in services if "simrisk" in service.full_name),
        ]:
            request = health_pb2.HealthCheckRequest(service=name)
            answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=PATIENCE_SECONDS)
            assert answer.status == answer.SERVING


def test_the_token_comes_from_a_file_or_the_environment(server, keys, monkeypatch):
    def echo(**settings):
        remote = Remote(server.address, tls="authority.pem", folder=keys, **settings)
        return outcomes(remote, {"kind": "echo"})[0].outputs

    with pytest.raises(InputError, match=r"UNAUTHENTICATED.*SIMRISK_TOKEN"):
        echo()
    monkeypatch.setenv("SIMRISK_TOKEN", "wrong")
    assert echo(token_file="token") == {"output": 0}  # the model does not see the token
    monkeypatch.setenv("SIMRISK_TOKEN", TOKEN)
    assert echo() == {"output": 0}


@pytest.mark.parametrize("tls", [False, True, "stranger.pem"])
def test_a_client_that_does_not_trust_the_certificate_cannot_connect(server, keys, tls):
    with pytest.raises(SimulatorError, match="agree on TLS"):
        Remote(server.address, tls=tls, token_file="token", folder=keys, wait=0.1).prepare()


def test_a_port_cannot_be_shared(server, command):
    done = command("serve", "--port", server.port)
    assert done.returncode == 2
    assert f"Cannot listen on {server.address}" in done.stderr


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "[::]", "", "192.0.2.1", "localhost.example"])
def test_any_host_but_loopback_needs_tls_and_a_token(keys, host):
    tls = {"certificate": keys / "cert.pem", "key": keys / "key.pem"}
    token = {"token_file": keys / "token"}
    for given, lacking in ({}, r"TLS \(.* and a token"), (tls, "a token"), (token, "TLS"):
        with pytest.raises(InputError, match=f"needs {lacking}.*--insecure"):
            checked_listener(host, **given)
    assert TOKEN not in repr(checked_listener(host, **tls, **token))
    assert checked_listener(host, insecure=True).tokens == ()
    assert checked_listener(host, insecure=True, **token).tokens == (TOKEN,)


def test_the_command_applies_that_rule(command):
    # The study is missing, so that even a broken rule would bind nothing.
    done = command("serve", "absent.toml", "--host", "192.0.2.1")
    assert done.returncode == 2
    assert "can be reached from other machines" in done.stderr


def test_unusable_keys_and_tokens_are_explained(keys, tmp_path):
    tls = {"certificate": keys / "cert.pem", "key": keys / "key.pem"}
    with pytest.raises(InputError, match="needs both"):
        checked_listener(certificate=keys / "cert.pem")
    with pytest.raises(InputError, match="its own key"):
        checked_listener(**tls | {"certificate": keys / "stranger.pem"})
    file = tmp_path / "token"
    with pytest.raises(InputError, match="cannot be read"):
        checked_listener(token_file=file)
    for content, message in ("", "one word"), ("sesame sesame", "one word"), ("sesame", "guessed"):
        file.write_text(content)
        with pytest.raises(InputError, match=message) as refusal:
            checked_listener("192.0.2.1", token_file=file, **tls)
        assert "sesame" not in str(refusal.value)
