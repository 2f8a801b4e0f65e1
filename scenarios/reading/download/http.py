"""Getting one address into one file: with progress, retries and a check that it is whole."""

import http.client
import json
import re
import ssl
import sys
import urllib.error
import urllib.request
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus
from time import sleep, time
from typing import IO, Any

import certifi
from tqdm import tqdm

ATTEMPTS = 6
FIRST_PAUSE_S = 1.0  # doubles after each failure
LONGEST_PAUSE_S = 120.0
TIMEOUT_S = 120.0
LONGEST_PREPARING_S = 1800.0  # that a server may take to get an answer ready
LONGEST_MESSAGE = 300  # characters
CHUNK_BYTES = 256 * 1024
_CERTIFICATE_CURE = (
    "Check this computer's date. If your network inspects its traffic, set SSL_CERT_FILE to the file of its "
    "certificate. On macOS, also run 'Install Certificates.command' in Python's folder under Applications"
)

Check = Callable[[IO[bytes]], object]  # reads a downloaded file, and raises if it is not whole


class DownloadError(RuntimeError):
    """The server could not be reached, or kept failing."""


class NotPublished(DownloadError):
    """The server says that there is no such thing."""


class Forbidden(NotPublished):
    """The server refuses. TLC's says that of a missing file too."""


class Incomplete(Exception):
    """What arrived is not what was asked for, and is worth asking for again."""


def progress_bar(name: str) -> "tqdm[Any]":
    """A bar for one file's bytes. A log would fill with its redrawing, so there it is one plain line instead."""
    if sys.stderr.isatty():
        return tqdm(desc=name, unit="B", unit_scale=True, mininterval=0.5)
    print(f"Fetching {name}", file=sys.stderr)
    return tqdm(disable=True)


def download(
    url: str,
    file: IO[bytes],
    check: Check,
    bar: "tqdm[Any]",
    *,
    headers: dict[str, str] | None = None,
    sized: bool = True,
) -> None:
    """Fill `file` from `url`, trying again after faults that may pass.

    With `sized`, the bar runs up to the length of this answer. Without, it counts on, as over the pages of one table.
    """
    request = urllib.request.Request(url, headers={"User-Agent": "ridelab", **(headers or {})})
    for attempt in range(1, ATTEMPTS + 1):
        pause_s = FIRST_PAUSE_S * 2 ** (attempt - 1)
        file.seek(0)
        file.truncate()
        try:
            with _open_when_ready(request) as response:
                _copy(response, file, bar, sized)
            _require_whole(file, check)
            return
        except urllib.error.HTTPError as error:
            fault = f"HTTP {error.code} {error.reason}"
            if attempt == ATTEMPTS or not _may_pass(error.code):
                fault += _server_s_message(error)
            error.close()
            if error.code in (HTTPStatus.FORBIDDEN, HTTPStatus.UNAUTHORIZED):
                raise Forbidden(f"{url} answers {fault}") from None
            if error.code == HTTPStatus.NOT_FOUND:
                raise NotPublished(f"{url} answers {fault}") from None
            if not _may_pass(error.code):
                raise DownloadError(f"{url} answers {fault}") from None
            pause_s = max(pause_s, _asked_pause_s(error))
        except (OSError, http.client.HTTPException, Incomplete) as error:
            reason = getattr(error, "reason", error)
            if isinstance(reason, ssl.SSLCertVerificationError):  # it would be the same every time
                raise DownloadError(
                    f"the certificate of {url} cannot be trusted: {reason}. {_CERTIFICATE_CURE}"
                ) from None
            fault = str(reason)
        if attempt == ATTEMPTS:
            raise DownloadError(f"{url} failed {ATTEMPTS} times: {fault}. Check the connection, and try again")
        pause_s = min(pause_s, LONGEST_PAUSE_S)
        tqdm.write(f"{fault}; trying again in {pause_s:.0f} s", sys.stderr)
        sleep(pause_s)


@cache
def _tls_settings() -> ssl.SSLContext:
    """Trust the system's certificates, or certifi's if there are none. python.org's build for macOS has none."""
    context = ssl.create_default_context()
    if not context.cert_store_stats()["x509"]:
        context.load_verify_locations(certifi.where())
    return context


def _open_when_ready(request: urllib.request.Request) -> Any:
    """Socrata answers HTTP 202 while it is still working on a query, and wants to be asked again."""
    waited_s = 0.0
    while True:
        response = urllib.request.urlopen(request, timeout=TIMEOUT_S, context=_tls_settings())
        if response.status != HTTPStatus.ACCEPTED:
            return response
        response.close()
        if waited_s >= LONGEST_PREPARING_S:
            raise DownloadError(
                f"{request.full_url} is still being prepared (HTTP 202) after {waited_s / 60:.0f} minutes. "
                "Try again later, or ask for less"
            )
        pause_s = min(max(_asked_pause_s(response), FIRST_PAUSE_S, waited_s / 2), LONGEST_PAUSE_S)
        tqdm.write(f"The server is still preparing the answer; asking again in {pause_s:.0f} s", sys.stderr)
        sleep(pause_s)
        waited_s += pause_s


def _server_s_message(error: urllib.error.HTTPError) -> str:
    """What the body of a refusal says, as one short line in brackets. It may be JSON, XML, HTML or plain text."""
    try:
        text = error.read(CHUNK_BYTES).decode(errors="replace")
    except (OSError, http.client.HTTPException):
        return ""
    try:
        text = str(json.loads(text)["message"])
    except (ValueError, LookupError, TypeError, RecursionError):
        found = re.search(r"(?is)<(?:message|title)>(.*?)</", text[:10_000])
        text = found[1] if found else re.sub(r"<[^>]*>", " ", text[:10_000])
    line = " ".join("".join(char if char.isprintable() else " " for char in text).split())
    return f' ("{line[:LONGEST_MESSAGE]}")' if line and "\ufffd" not in line else ""


def _copy(response: Any, file: IO[bytes], bar: "tqdm[Any]", sized: bool) -> None:
    if sized:
        bar.reset(response.length)
    while chunk := response.read(CHUNK_BYTES):
        try:
            file.write(chunk)
        except OSError as error:  # a full disk is not the network's fault, and is not retried
            raise DownloadError(f"cannot write the download: {error.strerror}") from None
        bar.update(len(chunk))
    if response.length:  # it counts down the bytes still to come
        raise Incomplete("the connection closed early")


def _require_whole(file: IO[bytes], check: Check) -> None:
    file.seek(0)
    try:
        check(file)
    except Exception:  # each format's library raises its own kinds
        raise Incomplete("the answer is cut off, or is not the expected kind of file") from None


def _may_pass(status: int) -> bool:
    """Whether an HTTP error is the server's own trouble, so that the same request may work later."""
    busy = status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    return busy or status >= HTTPStatus.INTERNAL_SERVER_ERROR


def _asked_pause_s(answer: Any) -> float:
    """Retry-After is a number of seconds, or a date."""
    value = answer.headers.get("Retry-After", "0")
    try:
        return float(value) if value.isdecimal() else parsedate_to_datetime(value).timestamp() - time()
    except ValueError:
        return 0.0
