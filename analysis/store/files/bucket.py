"""An S3 bucket. Requests go to its real region, and are repeated while S3 is busy."""

import functools
import random
import re
import sys
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import parse_qsl

import pyarrow.fs

from hcnsim.analysis.store.files.aws_settings import aws_settings, proxy_for, state_of_settings
from hcnsim.analysis.store.store_errors import UnusableFolderError

Answer = TypeVar("Answer")

PATIENCE_S = 300.0
SILENCE_S = 60.0  # before a request is given up, as in AWS's own tools. pyarrow would wait 3 s
QUIET_S = 2.0  # trouble that passes sooner is not mentioned, and an endpoint that never answered gets no longer
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 20.0
_MENTION_EVERY_S = 60.0
_ONE_REQUEST_BYTES = 10 * 2**20 - 1  # from here on, pyarrow uploads in parts
_RETRIES_OF_A_PART = 13  # the pauses double from 25 ms: over three minutes in all

# pyarrow tells the kind of an error only in its text.
_BUSY = re.compile(
    r"AWS Error (SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|REQUEST_TIMEOUT"
    r"|\w+ \(HTTP status (408|429|500|502|503|504)\))"
)
_UNREACHABLE = re.compile(r"AWS Error NETWORK_CONNECTION")
_UNTRUSTED = re.compile(r"curlCode: (51|58|60|77)\b")
_NOT_FROM_S3 = re.compile(r"operation: *($|No response body|Unable to parse)")
_MISDIRECTED = re.compile(r"HTTP status (301|400)")
_REAL_REGION = re.compile(r"bucket is located in '([\w-]+)'")


@dataclass
class _Experience:
    """What this process has learnt of a bucket."""

    region: str
    has_answered: bool = False
    is_troubled: bool = False  # its last request was refused for the time being
    mentioned_at: float = -_MENTION_EVERY_S


@dataclass(frozen=True)
class Bucket:
    """Holds no credentials: each process that it is sent to finds its own. Paths begin with the bucket's name."""

    name: str
    endpoint: str | None
    scheme: str | None
    presumed_region: str
    virtual_addressing: bool = False

    @classmethod
    def named(cls, name: str, query: str) -> "Bucket":
        options = dict(parse_qsl(query))
        if not name or re.search("[@:]", name) or options.keys() - {"endpoint_override", "region", "scheme"}:
            raise UnusableFolderError(
                "An S3 location is s3://bucket/folder, with at most ?endpoint_override=, region= and scheme=. "
                "Credentials go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        aws = aws_settings()
        endpoint, region = options.get("endpoint_override") or aws.endpoint, options.get("region") or aws.region
        if "@" in (endpoint or ""):
            raise UnusableFolderError("An S3 endpoint takes no user or password. Use AWS_ACCESS_KEY_ID.")
        return cls(name, endpoint, options.get("scheme"), region or "us-east-1", aws.virtual_addressing)

    def listing(self, path: str, *, recursive: bool) -> list[Any]:
        selector = pyarrow.fs.FileSelector(path, allow_not_found=True, recursive=recursive)
        return self._patiently(lambda: list(self._client().get_file_info(selector)))

    def read(self, path: str) -> bytes:
        def download() -> bytes:
            with self._client().open_input_file(path) as file:
                return bytes(file.read())

        return self._patiently(download)

    def write(self, path: str, content: bytes, given_up: threading.Event) -> None:
        """Call this off the main thread: Ctrl-C would close the stream, and that publishes what it has."""

        def upload(retries: int = 0) -> None:
            with self._client(retries).open_output_stream(path, compression=None) as stream:
                stream.write(content)

        if len(content) < _ONE_REQUEST_BYTES:
            self._patiently(upload, given_up)
            return
        # pyarrow cannot abort an upload in parts, so starting again would leave one open. It repeats the part instead.
        reminder = threading.Timer(_MENTION_EVERY_S / 2, self._mention, ["slow or busy"])
        reminder.start()
        try:
            self._in_its_region(lambda: upload(_RETRIES_OF_A_PART))
        finally:
            reminder.cancel()

    def remove(self, path: str) -> None:
        given_up = threading.Event()
        if _experience(self).is_troubled:  # clean-up after Ctrl-C, or after minutes in vain, must not wait again
            given_up.set()
        self._patiently(lambda: self._client().delete_file(path), given_up)

    def remedy(self, error: Exception) -> str:
        if self._may_pass(error):
            return "S3 stayed busy or out of reach for minutes. What was stored is intact: run the same command later."
        url = self._url(self.presumed_region)
        if _UNTRUSTED.search(str(error)):
            return (
                f"The certificate of {url} is not trusted. Check the name, or set AWS_CA_BUNDLE to its issuer's file."
            )
        if self._is_unreachable(error):
            return f"Nothing answers at {url}{' for the proxy' if proxy_for(url) else ''}. Check it, and https_proxy."
        return "Check the bucket, endpoint and credentials."

    def _client(self, retries: int = 0) -> Any:
        return _client(self, _experience(self).region, retries, state_of_settings())

    def _url(self, region: str) -> str:
        """Where its requests go."""
        scheme, _, host = (self.endpoint or f"s3.{region}.amazonaws.com").rpartition("://")
        prefix = f"{self.name}." if self.virtual_addressing or not self.endpoint else ""
        return f"{scheme or self.scheme or 'https'}://{prefix}{host}"

    def _is_unreachable(self, error: Exception) -> bool:
        """A proxy that cannot reach it sends a server error of its own."""
        is_gateway_error = _BUSY.search(str(error)) and _NOT_FROM_S3.search(str(error))
        return bool(
            _UNREACHABLE.search(str(error)) or (is_gateway_error and proxy_for(self._url(self.presumed_region)))
        )

    def _may_pass(self, error: Exception) -> bool:
        """An endpoint that has never answered is more likely misspelt, or out of this worker's reach."""
        return _experience(self).has_answered if self._is_unreachable(error) else bool(_BUSY.search(str(error)))

    def _patiently(self, request: Callable[[], Answer], given_up: threading.Event | None = None) -> Answer:
        known, given_up = _experience(self), given_up or threading.Event()
        began, pause_s = time.monotonic(), _FIRST_PAUSE_S
        while True:
            try:
                answer = self._in_its_region(request)
            except OSError as error:
                waited_s, unreachable = time.monotonic() - began, self._is_unreachable(error)
                known.has_answered |= not unreachable
                known.is_troubled = self._may_pass(error)
                if waited_s >= (PATIENCE_S if self._may_pass(error) else QUIET_S if unreachable else 0):
                    raise
                if waited_s >= QUIET_S:
                    self._mention("out of reach" if unreachable else "busy")
                # At random, so that workers do not all come back together.
                if given_up.wait(random.uniform(pause_s / 2, pause_s)):
                    raise
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            else:
                known.has_answered, known.is_troubled = True, False
                return answer

    def _in_its_region(self, request: Callable[[], Answer]) -> Answer:
        known = _experience(self)
        tried = known.region
        try:
            return request()
        except OSError as error:
            if _MISDIRECTED.search(str(error)):
                known.region = self._real_region()
            if known.region == tried:
                raise
        return request()

    def _real_region(self) -> str:
        """pyarrow passes it on only when it is refused a look at the bucket itself."""
        try:
            self._client().get_file_info(self.name)
        except OSError as error:
            if found := _REAL_REGION.search(str(error)):
                return found[1]
            if self._may_pass(error):
                raise
        return _experience(self).region

    def _mention(self, trouble: str) -> None:
        known = _experience(self)
        if time.monotonic() - known.mentioned_at >= _MENTION_EVERY_S:
            known.mentioned_at = time.monotonic()
            print(f"warning: s3://{self.name} is {trouble}. Trying for some minutes; Ctrl-C stops.", file=sys.stderr)


@functools.cache
def _experience(bucket: Bucket) -> _Experience:
    return _Experience(bucket.presumed_region)


@functools.lru_cache(maxsize=32)
def _client(bucket: Bucket, region: str, retries: int, settings: Hashable) -> Any:
    """One for all tasks of a worker, which so keeps its connections. Each machine has its own way out."""
    aws = aws_settings()
    return pyarrow.fs.S3FileSystem(
        **aws.keys,
        endpoint_override=bucket.endpoint,
        region=region,
        scheme=bucket.scheme,
        force_virtual_addressing=bucket.virtual_addressing,
        proxy_options=proxy_for(bucket._url(region)),
        tls_ca_file_path=aws.ca_bundle,
        connect_timeout=10,
        request_timeout=SILENCE_S,
        allow_delayed_open=True,  # a small file takes one request, not three
        background_writes=True,  # without this, closing the stream after a failed part publishes the other parts
        retry_strategy=pyarrow.fs.AwsDefaultS3RetryStrategy(retries),
    )
