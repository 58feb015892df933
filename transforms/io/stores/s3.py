"""Amazon S3, and the servers that speak its protocol."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import boto3
from boto3.exceptions import Boto3Error
from botocore import exceptions
from botocore.config import Config
from urllib3.exceptions import HTTPError

from treecast.schemas.errors import AccessError
from treecast.transforms.io.stores.base import Store, Stored, bucket_and_key, fail

_HINT = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, the profile, or --s3_access_key_id, and their rights."
_CONFIG = Config(connect_timeout=10, max_pool_connections=64)  # Retries are left to the user's settings for AWS.
_USUAL_ATTEMPTS = 3  # This is what boto's standard mode makes.
_LONGEST_PAUSE = 20  # In seconds.
_LARGEST_SINGLE_UPLOAD = 1 << 26
_DELETES_AT_ONCE = 1000
_NO_CREDENTIALS = (exceptions.NoCredentialsError, exceptions.PartialCredentialsError, exceptions.ProfileNotFound)
_STALE_LOGIN = (exceptions.SSOError, exceptions.TokenRetrievalError, exceptions.CredentialRetrievalError)
_STALE_TOKEN_CODES = ("ExpiredToken", "InvalidToken", "TokenRefreshRequired")
_RENEW = "Log in again or renew AWS_SESSION_TOKEN; the same command resumes."


class S3(Store):
    def __init__(self, options: Any) -> None:
        super().__init__()
        with _explaining("s3://"):
            self._client = boto3.session.Session().client("s3", config=_CONFIG, **_client_settings(options))

    def _attempts(self) -> Iterator[None]:
        """Yield once for each attempt that the user's settings allow, with growing pauses in between.

        boto retries a failed request, but not a failure within an answer that began well. Its transfer manager does,
        but cannot read a range.
        """
        yield
        for number in range(1, self._client.meta.config.retries.get("total_max_attempts", _USUAL_ATTEMPTS)):
            time.sleep(min(2**number / 4, _LONGEST_PAUSE))
            yield

    def below(self, prefix: str) -> dict[str, Stored]:
        bucket, key = bucket_and_key(prefix)
        with _explaining(prefix):
            pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key)
            items = (item for page in pages for item in page.get("Contents", ()))
            return {f"s3://{bucket}/{item['Key']}": Stored(item["Size"], item.get("ETag", "")) for item in items}

    def describe(self, url: str) -> Stored:
        with self._examining_refusal(url), _explaining(url):
            found = self._client.head_object(**_address(url))
        return Stored(found["ContentLength"], found.get("ETag", ""))

    def read(self, url: str, start: int = 0, end: int | None = None) -> bytes:
        span = {"Range": f"bytes={start}-{'' if end is None else end - 1}"} if start or end else {}
        with self._examining_refusal(url), _explaining(url):
            for _ in self._attempts():
                try:
                    body = self._client.get_object(**_address(url), **span)["Body"]
                except exceptions.ClientError as error:
                    if _status(error) == 416:
                        return b""
                    raise
                try:
                    return bytes(body.read())
                except (exceptions.BotoCoreError, HTTPError, OSError) as error:
                    cause = error
            raise exceptions.ResponseStreamingError(error=cause)

    def upload(self, url: str, content: IO[bytes], size: int) -> None:
        with _explaining(url):
            if size <= _LARGEST_SINGLE_UPLOAD:
                self._client.put_object(**_address(url), Body=content.read())
            else:
                self._client.upload_fileobj(content, *bucket_and_key(url))

    def copy(self, url: str, to: str) -> None:
        with _explaining(url):
            self._client.copy_object(**_address(to), CopySource=_address(url))

    def delete(self, urls: Sequence[str]) -> None:
        for first in range(0, len(urls), _DELETES_AT_ONCE):
            self._delete_batch(urls[first : first + _DELETES_AT_ONCE])

    def _delete_batch(self, urls: Sequence[str]) -> None:
        """Delete the objects in one request, and retry those that the answer lists as not deleted."""
        bucket = bucket_and_key(urls[0])[0]
        for _ in self._attempts():
            keys = [{"Key": bucket_and_key(url)[1]} for url in urls]
            with _explaining(urls[0]):
                answer = self._client.delete_objects(Bucket=bucket, Delete={"Objects": keys})
            errors = {f"s3://{bucket}/{error['Key']}": error for error in answer.get("Errors", ())}
            for url, error in errors.items():
                if error.get("Code") == "AccessDenied":
                    fail(url, 403, error.get("Message"), _HINT)
            urls = list(errors)
            if not urls:
                return
        fail(urls[0], None, errors[urls[0]].get("Message"), _HINT)


def _client_settings(options: Any) -> dict[str, Any]:
    if options is None:
        return {}
    from apache_beam.io.aws.clients import client_options
    from apache_beam.options.pipeline_options import S3Options

    return dict(client_options.get_client_kwargs(options, S3Options))


def _address(url: str) -> dict[str, str]:
    return dict(zip(("Bucket", "Key"), bucket_and_key(url), strict=True))


def _status(error: Any) -> int | None:
    status: int | None = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status


@contextmanager
def _explaining(url: str) -> Iterator[None]:
    try:
        yield
    except exceptions.ClientError as error:
        answer = error.response.get("Error", {})
        code = answer.get("Code")
        # S3 gives these causes the status 400, which otherwise means a wrong request.
        if code in _STALE_TOKEN_CODES:
            raise AccessError(f"{url}: the token for S3 has expired or is not valid ({code}). {_RENEW}") from None
        fail(url, 408 if code == "RequestTimeout" else _status(error), f"{code}: {answer.get('Message')}", _HINT)
    except _STALE_LOGIN as error:
        raise AccessError(f"{url}: the login for S3 cannot be used ({error}). {_RENEW}") from None
    except _NO_CREDENTIALS as error:
        raise AccessError(f"{url}: there are no credentials for S3 ({error}). {_HINT}") from None
    except (exceptions.ParamValidationError, ValueError) as error:
        fail(url, 400, error, _HINT)
    except (exceptions.BotoCoreError, Boto3Error) as error:
        fail(url, None, error, _HINT)
