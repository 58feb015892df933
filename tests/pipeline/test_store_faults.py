"""Stores that drop connections, answer late, or grant rights to one prefix alone."""

import os
import time
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

from support.corpora import SAMPLE_FILES, as_flags
from support.faulty_proxy import Request, at_first, faulty_proxy
from support.stores import gcs_server, s3_server
from treecast.schemas.errors import AccessError, TreecastError
from treecast.transforms.io import storage, stores

CONTENT = bytes(range(256)) * 40


@contextmanager
def proxied(server, variable, monkeypatch):
    with server(monkeypatch) as (bucket, _), faulty_proxy(os.environ[variable]) as proxy:
        monkeypatch.setenv(variable, proxy.url)
        stores.use_options(None)
        stores.use_flags([])
        proxy.file = f"{bucket}/team/file"
        storage.write_bytes(proxy.file, CONTENT)
        proxy.requests.clear()
        yield proxy
    stores.use_options(None)


@pytest.fixture
def s3(monkeypatch):
    with proxied(s3_server, "AWS_ENDPOINT_URL", monkeypatch) as proxy:
        yield proxy


@pytest.fixture
def gcs(monkeypatch):
    with proxied(gcs_server, "STORAGE_EMULATOR_HOST", monkeypatch) as proxy:
        yield proxy


@pytest.mark.parametrize("span", [(0, None), (100, 5000)])
def test_an_s3_read_survives_a_dropped_connection(s3, span):
    s3.behaviour = at_first(Request.break_off)
    assert storage.read_bytes(s3.file, *span) == CONTENT[slice(*span)]


def internal_error(request):
    request.refuse(500, "InternalError")


def failed_key(request):
    request.answer(200, b"<DeleteResult><Error><Key>team/file</Key><Code>InternalError</Code></Error></DeleteResult>")


def test_a_batch_delete_sends_a_failed_key_again(s3):
    s3.behaviour = at_first(failed_key)
    stores.store_of(s3.file).delete([s3.file])
    assert not storage.exists(s3.file)


@pytest.mark.parametrize("fault", [internal_error, Request.break_off, failed_key])
def test_aws_max_attempts_counts_for_every_kind_of_fault(s3, monkeypatch, fault):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    stores.use_flags([])
    store = stores.store_of(s3.file)
    s3.behaviour = fault
    with pytest.raises(TreecastError, match="the same command resumes"):
        store.delete([s3.file]) if fault is failed_key else store.read(s3.file)
    assert len(s3.requests) == 2


@pytest.mark.parametrize("use", [storage.exists, storage.read_bytes, storage.files_in, storage.check_writable])
def test_an_expired_token_is_named(s3, use):
    s3.behaviour = lambda request: request.refuse(400, "ExpiredToken")
    with pytest.raises(AccessError, match=r"token for S3 has expired.*Log in again"):
        use(s3.file)


@pytest.mark.parametrize("use", [storage.exists, storage.read_bytes, storage.files_in, storage.check_writable])
def test_a_gcs_request_that_takes_a_minute_to_fail_is_tried_again(gcs, monkeypatch, use):
    from google.api_core.retry import retry_base, retry_unary

    clock = SimpleNamespace(now=0, sleep=lambda _: None, time=time.time)
    clock.monotonic = lambda: clock.now
    for module in (retry_base, retry_unary):
        monkeypatch.setattr(module, "time", clock)

    def hang_up_late(_):
        clock.now += 60

    expected = use(gcs.file)
    gcs.behaviour = at_first(hang_up_late)
    assert (use(gcs.file), clock.now) == (expected, 60)


def test_a_gcs_batch_delete_survives_a_dropped_connection(gcs):
    gcs.behaviour = at_first(lambda _: None)
    stores.store_of(gcs.file).delete([gcs.file])
    assert not storage.exists(gcs.file)


def rights_to_team(hides_absence):
    """Return a behaviour that allows only what lies below team/. It may also deny that an object is missing."""

    def behave(request):
        address = urlsplit(request.path)
        [key] = parse_qs(address.query).get("prefix", [address.path.removeprefix("/corpus/")])
        if address.query != "delete" and not key.startswith("team/"):
            return request.refuse(403, "AccessDenied")
        answer = request.upstream()
        return request.refuse(403, "AccessDenied") if hides_absence and answer[0] == 404 else request.answer(*answer)

    return behave


@pytest.mark.parametrize("hides_absence", [False, True])
def test_rights_to_one_prefix_are_enough_for_a_run(treecast, s3, hides_absence):
    storage.write_bytes("s3://corpus/team/links/0", SAMPLE_FILES["links"].read_bytes())
    s3.behaviour = rights_to_team(hides_absence)
    files = as_flags(SAMPLE_FILES | {"links": "s3://corpus/team/links"})
    status, _, messages = treecast("project", *files, "-o", "s3://corpus/team/run", "--method", "direct")
    assert status == 0, messages
    assert treecast("export", "s3://corpus/team/run", "--format", "conllu")[1].count("# sent_id") == 130


def test_a_denied_object_is_not_taken_for_a_missing_one(s3):
    s3.behaviour = rights_to_team(hides_absence=True)
    assert storage.matching("s3://corpus/team") == {}  # It is the folder that the rights cover.
    with pytest.raises(AccessError, match="corpus/other: the store denies access"):
        storage.exists("s3://corpus/other")
    s3.behaviour = at_first(lambda request: request.refuse(403, "AccessDenied"))
    with pytest.raises(AccessError, match="denies access"):
        storage.read_bytes(s3.file)
