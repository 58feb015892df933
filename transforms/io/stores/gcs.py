"""Google Cloud Storage."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

import google.auth
import requests
from google.api_core import exceptions
from google.auth import exceptions as auth_exceptions
from google.cloud.storage import Client
from google.cloud.storage.exceptions import DataCorruption, InvalidResponse
from google.cloud.storage.retry import DEFAULT_RETRY

from treecast.transforms.io.stores.base import Store, Stored, bucket_and_key, fail

_HINT = "Run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS, and check its rights."
# Writing the same content again is harmless here, so uploads and copies are retried too. The client keeps trying for
# two minutes. Any less than the minute that it waits for one answer would leave a slow request without a second try.
_RETRY = DEFAULT_RETRY
_DELETES_AT_ONCE = 100


class Gcs(Store):
    def __init__(self, options: Any) -> None:
        super().__init__()
        with _explaining("gs://"):
            self._client = _new_client(options)

    def _blob(self, url: str) -> Any:
        bucket, key = bucket_and_key(url)
        return self._client.bucket(bucket).blob(key)

    def below(self, prefix: str) -> dict[str, Stored]:
        bucket, key = bucket_and_key(prefix)
        with _explaining(prefix, missing="bucket"):
            blobs = self._client.list_blobs(bucket, prefix=key, retry=_RETRY)
            return {f"gs://{bucket}/{blob.name}": Stored(blob.size, blob.crc32c or blob.etag) for blob in blobs}

    def describe(self, url: str) -> Stored:
        with self._examining_refusal(url), _explaining(url):
            blob = self._blob(url)
            blob.reload(retry=_RETRY)
        return Stored(blob.size, blob.crc32c or blob.etag)

    def read(self, url: str, start: int = 0, end: int | None = None) -> bytes:
        span = {"start": start, "end": end and end - 1} if start or end else {}
        with self._examining_refusal(url), _explaining(url), suppress(exceptions.RequestRangeNotSatisfiable):
            return bytes(self._blob(url).download_as_bytes(**span, raw_download=True, retry=_RETRY))
        return b""

    def upload(self, url: str, content: IO[bytes], size: int) -> None:
        with _explaining(url, missing="bucket"):
            self._blob(url).upload_from_file(content, size=size, retry=_RETRY)

    def copy(self, url: str, to: str) -> None:
        with _explaining(url):
            blob = self._blob(url)
            blob.bucket.copy_blob(blob, self._blob(to).bucket, bucket_and_key(to)[1], retry=_RETRY)

    def delete(self, urls: Sequence[str]) -> None:
        """Delete in batches. A batch reports only its last failure, so a failed one is redone object by object."""
        for first in range(0, len(urls), _DELETES_AT_ONCE):
            blobs = [self._blob(url) for url in urls[first : first + _DELETES_AT_ONCE]]
            with _explaining(urls[first]):
                try:
                    with self._client.batch():
                        for blob in blobs:
                            blob.delete()
                except (exceptions.GoogleAPICallError, requests.RequestException, ValueError):
                    blobs[0].bucket.delete_blobs(blobs, on_error=lambda _: None, retry=_RETRY)


def _new_client(options: Any) -> Any:
    """Return a client, which is anonymous if there are no credentials. Beam would look for them for minutes."""
    stated = {} if options is None else options.get_all_options()
    if stated.get("no_auth") or os.environ.get("STORAGE_EMULATOR_HOST"):
        return Client.create_anonymous_client()
    try:
        credentials, project = google.auth.default()
    except auth_exceptions.DefaultCredentialsError:
        return Client.create_anonymous_client()
    if options is None:
        return Client(project, credentials)
    from apache_beam.io.gcp.gcsio import create_storage_client

    return create_storage_client(options)


@contextmanager
def _explaining(url: str, missing: str = "object") -> Iterator[None]:
    try:
        yield
    except exceptions.NotFound:
        fail(url, 404, missing, _HINT)
    except exceptions.GoogleAPICallError as error:
        fail(url, error.code, error.message, _HINT)
    except auth_exceptions.RefreshError as error:
        fail(url, 401, error, _HINT)
    except (exceptions.RetryError, auth_exceptions.TransportError, requests.RequestException) as error:
        fail(url, None, error, _HINT)
    except (DataCorruption, InvalidResponse) as error:
        fail(url, None, error, _HINT)
    except (ValueError, IndexError) as error:  # The client checks the names of buckets and objects so.
        fail(url, 400, error, _HINT)
