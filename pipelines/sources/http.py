"""One service over HTTP: timeouts, bounded retries, and errors that never hold a secret."""

import os
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from time import monotonic
from typing import IO, Any
from urllib.parse import urlsplit

import requests
from tenacity import RetryCallState, Retrying, retry_if_exception, stop_after_attempt

from models.core.errors import FlexdeskError, InputError
from pipelines.sources import limits
from pipelines.sources.packed import scratch_file
from warehouse.text import decode

_CONNECT_S = 5
_LONGEST_WAIT_S = 660  # ENTSO-E's ban lasts about ten minutes
_LONGEST_REPLY_S = 1800
_RATE_LIMIT_WAIT_S = 60
_EDGE_BYTES = 4096


@dataclass(frozen=True)
class RetryPolicy:
    attempts: int = 5
    first_wait_s: float = 1  # doubles after each failure, unless the service names a wait
    timeout_s: float = 120
    sleep: Callable[[float], None] = time.sleep
    on_wait: Callable[[str], None] | None = None  # told why, before each wait


class ServiceError(FlexdeskError):
    """`passing` is worth another attempt. `whole_service` makes other requests pointless too."""

    def __init__(
        self, message: str, passing: bool = False, whole_service: bool = False, wait_s: float = 0
    ) -> None:
        super().__init__(message)
        self.passing, self.whole_service, self.wait_s = passing, whole_service, wait_s


@dataclass(frozen=True)
class WebService:
    name: str
    variable: str  # the setting that replaces `url`
    url: str
    is_whole: Callable[[bytes, bytes], bool]  # judges a reply by its first and its last bytes
    no_data: bytes | None = None  # makes an error's reply an empty answer
    most_per_minute: int | None = None
    least_gap_s: float = 0  # between two requests
    credentials: str = "ENTSOE_API_KEY"  # the settings to check if it refuses its secret


class Connection:
    def __init__(
        self,
        service: WebService,
        retry_policy: RetryPolicy,
        secret_header: str = "",
        secret: str = "",
    ) -> None:
        self._service, self._retry_policy = service, retry_policy
        self.authorise(secret_header, secret)
        self._url = (os.environ.get(service.variable, "").strip() or service.url).rstrip("/")
        self._sent: deque[float] = deque(maxlen=service.most_per_minute or 1)

    def authorise(self, header: str, secret: str, scheme: str = "") -> None:
        """Without a header, the secret travels in a form, and is only kept out of messages."""
        self._secret, self._headers = secret, {header: scheme + secret} if header and secret else {}

    def get(self, path: str, parameters: Mapping[str, Any]) -> IO[bytes]:
        """The body of a whole reply. The caller closes it."""
        return self._ask(path, {"method": "GET", "params": parameters})

    def post(self, path: str, form: Mapping[str, str]) -> IO[bytes]:
        return self._ask(path, {"method": "POST", "data": form})

    def _ask(self, path: str, request: Mapping[str, Any]) -> IO[bytes]:
        retrying = Retrying(
            retry=retry_if_exception(lambda e: isinstance(e, ServiceError) and e.passing),
            stop=stop_after_attempt(self._retry_policy.attempts),
            wait=self._wait_s,
            sleep=self._retry_policy.sleep,
            before_sleep=self._announce,
            reraise=True,
        )
        return retrying(self._attempt, path, request)

    def without_secret(self, content: bytes) -> bytes:
        """A service may quote the request. A very short key could not be told from the data."""
        return content.replace(self._secret.encode(), b"***") if len(self._secret) > 7 else content

    def _wait_s(self, state: RetryCallState) -> float:
        asked = getattr(state.outcome and state.outcome.exception(), "wait_s", 0)
        return asked or self._retry_policy.first_wait_s * 2 ** (state.attempt_number - 1)

    def _announce(self, state: RetryCallState) -> None:
        if self._retry_policy.on_wait and state.outcome:
            wait = f"Trying again in {state.upcoming_sleep:.0f} s."
            self._retry_policy.on_wait(
                f"{str(state.outcome.exception()).split('. ')[0].rstrip('.')}. {wait}"
            )

    def _keep_pace(self) -> None:
        if self._service.most_per_minute and len(self._sent) == self._sent.maxlen:
            self._retry_policy.sleep(max(self._sent[0] + 60 - monotonic(), 0))
        if self._sent and (wait_s := self._sent[-1] + self._service.least_gap_s - monotonic()) > 0:
            self._retry_policy.sleep(wait_s)
        self._sent.append(monotonic())

    def _attempt(self, path: str, request: Mapping[str, Any]) -> IO[bytes]:
        self._keep_pace()
        body = scratch_file()
        try:
            fault = self._fault(self._download(self._url + path, request, body), body)
        except (requests.RequestException, ValueError) as error:
            fault = self._unreachable(error)
        if fault:  # raised out here, so that it does not carry the request along as its context
            body.close()
            raise fault
        body.seek(0)
        return body

    def _download(self, url: str, request: Mapping[str, Any], body: IO[bytes]) -> requests.Response:
        deadline = monotonic() + _LONGEST_REPLY_S
        with requests.request(
            url=url,
            headers={"User-Agent": "flexdesk"} | self._headers,
            timeout=(_CONNECT_S, self._retry_policy.timeout_s),
            allow_redirects=not self._secret,  # the key would follow to any host
            stream=True,
            **request,
        ) as reply:
            for block in reply.iter_content(2**16):
                body.write(block)
                if body.tell() > limits.MAX_FILE_BYTES or monotonic() > deadline:
                    raise ServiceError(
                        f"{self._service.name}'s reply is too large or slow. Ask for fewer days."
                    )
        return reply

    def _unreachable(self, error: Exception) -> ServiceError:
        name, variable = self._service.name, self._service.variable
        if isinstance(error, ValueError):
            message = f"{variable} is no web address. Begin it with https:// or http://."
            return ServiceError(message, whole_service=True)
        if isinstance(error, requests.exceptions.ChunkedEncodingError):
            return ServiceError(f"{name} cut the connection. Try again later.", passing=True)
        host = urlsplit(self._url).netloc.rpartition("@")[2]
        what = "did not answer in time" if "timed out" in str(error) else "could not be reached"
        message = f"{name} {what} at {host}. Check the network and {variable}."
        return ServiceError(message, passing=True, whole_service=True)

    def _fault(self, reply: requests.Response, body: IO[bytes]) -> ServiceError | None:
        name, status = self._service.name, reply.status_code
        body.seek(max(body.tell() - _EDGE_BYTES, 0))
        tail = body.read().strip()
        body.seek(0)
        head = body.read(_EDGE_BYTES).strip()
        if status == 204 or (status in (200, 400) and self._says_no_data(head)):
            return None
        if status == 200:
            if _is_web_page(head) or not self._service.is_whole(head, tail):
                what = "a web page instead of data" if _is_web_page(head) else "a broken reply"
                return ServiceError(f"{name} sent {what}. Try again later.", passing=True)
            return None
        if self._secret and (status in (401, 403) or b"invalid_client" in head):
            message = (
                f"{name} refused the key (status {status}). Check {self._service.credentials}."
            )
            return ServiceError(message, whole_service=True)
        text = _explanation(self.without_secret(head))
        said = f"{name} answered with status {status}" + (f" ({text})" if text else "")
        if status >= 500 or status in (408, 429) or (status == 404 and "dataset" not in text):
            wait_s = _asked_wait_s(reply, text)
            passing = wait_s <= _LONGEST_WAIT_S
            return ServiceError(f"{said}. Try again later.", passing, wait_s=wait_s)
        return ServiceError(f"{said}. Check {self._service.variable}, or update flexdesk.")

    def _says_no_data(self, head: bytes) -> bool:
        return self._service.no_data is not None and self._service.no_data in head


def _is_web_page(head: bytes) -> bool:
    return bool(re.search(rb"(?i)<(!doctype html|html|body|h1)\b", head[:1000]))


def _explanation(head: bytes) -> str:
    """The service's own words, short and on one line."""
    try:
        text = decode(head)
    except InputError:
        return ""
    if quoted := re.search(r'<text>(.*?)</text>|"message":\s*"(.*?)"', text, re.DOTALL):
        text = quoted[1] or quoted[2] or ""
    elif text.startswith("<"):
        return ""
    return "".join(filter(str.isprintable, " ".join(text.split())))[:200].rstrip(".")


def _asked_wait_s(reply: requests.Response, text: str) -> float:
    """`Retry-After` in seconds or as a date, else the number in the message, else a minute."""
    header = reply.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", header):
        return float(header)
    try:
        when = parsedate_to_datetime(header)
        return max(when.replace(tzinfo=when.tzinfo or UTC).timestamp() - time.time(), 0)
    except ValueError:
        named = re.search(r"(\d+) seconds?", text)
    return 0 if reply.status_code != 429 else float(named[1]) if named else _RATE_LIMIT_WAIT_S


def is_whole_json(head: bytes, tail: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf")[:1] + tail[-1:] in (b"{}", b"[]")
