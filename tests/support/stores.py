"""An S3 server and an emulator of Google Cloud Storage on loopback, which count what they are asked."""

import socket
from collections import Counter
from contextlib import contextmanager

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Traffic(Counter):
    def note(self, method, sent):
        self.update({"requests": 1, method: 1, "bytes": sent})


@contextmanager
def s3_server(monkeypatch):
    """Gives the URL of an empty bucket, and the traffic."""
    server = pytest.importorskip("moto.server", reason="the extra dev, for an S3 server").ThreadedMotoServer
    server = server("127.0.0.1", free_port(), verbose=False)
    server.start()
    traffic = Traffic()
    application = server._server.app

    def counting(request, start):
        body = list(application(request, start))
        traffic.note(request["REQUEST_METHOD"], sum(map(len, body)))
        return body

    server._server.app = counting
    settings = {"ACCESS_KEY_ID": "x", "SECRET_ACCESS_KEY": "x", "DEFAULT_REGION": "us-east-1"}
    settings |= {"EC2_METADATA_DISABLED": "true", "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    import boto3
    from moto.s3.models import s3_backends

    boto3.session.Session().client("s3").create_bucket(Bucket="corpus")
    try:
        yield "s3://corpus", traffic
    finally:
        server.stop()
        s3_backends.reset()


@contextmanager
def gcs_server(monkeypatch):
    emulator = pytest.importorskip("gcp_storage_emulator.server", reason="the extra dev, for an emulator of GCS")
    traffic = Traffic()
    send_header = emulator.RequestHandler.send_header
    parse_request = emulator.RequestHandler.parse_request

    def counting_bytes(handler, name, value):
        traffic["bytes"] += int(value) if name.lower() == "content-length" else 0
        send_header(handler, name, value)

    def counting_requests(handler):
        traffic.note(handler.raw_requestline.split()[0].decode(), 0)
        return parse_request(handler)

    monkeypatch.setattr(emulator.RequestHandler, "send_header", counting_bytes)
    monkeypatch.setattr(emulator.RequestHandler, "parse_request", counting_requests)
    server = emulator.create_server("127.0.0.1", port := free_port(), in_memory=True, default_bucket="corpus")
    server.start()
    monkeypatch.setenv("NO_GCE_CHECK", "true")
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{port}")
    try:
        yield "gs://corpus", traffic
    finally:
        server.stop()
