"""Calls to a UM-Bridge server, over one connection that is kept alive."""

import ipaddress
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3

from simrisk.plugin import InputError, SimulatorError
from simrisk_adapters.payload import encode, loads

_CONNECT_SECONDS = 10.0
_MOST_MEGABYTES = 100


def checked_url(url: object) -> str:
    with suppress(ValueError):
        parts = urlsplit(url if isinstance(url, str) else "")
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.geturl().rstrip("/")
    raise InputError('url is not an HTTP address. Write it as url = "http://127.0.0.1:4242".')


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"


class Client:
    def __init__(self, url: str, timeout: float) -> None:
        parts = urlsplit(url)
        self.server = f"The UM-Bridge server at {parts.netloc.rpartition('@')[2]}"
        """The start of a message. It leaves out any password."""
        self._url = url
        self._timeout = timeout
        self._session = requests.Session()
        # A proxy would look for the model on its own machine.
        self._session.trust_env = not _is_loopback(parts.hostname or "")

    def call(self, path: str, wanted: str, request: object = None) -> Any:
        """Return the key ``wanted`` of the server's reply. With no request, the call is a GET."""
        status, text = self._exchange(path, None if request is None else encode(request))
        try:
            reply = dict(loads(text))  # content types are unreliable
        except (ValueError, TypeError):
            reply = {}
        if status == 200 and wanted in reply:
            return reply[wanted]
        if isinstance(error := reply.get("error"), dict):
            told = f"{error.get('type')}: {error.get('message')}"
            raise SimulatorError(f"{self.server} refused /{path} with {told:.1000}")
        fix = "See its log for the cause" if status >= 500 else "Check url"
        raise SimulatorError(
            f"{self.server} answered /{path} with status {status} and {text.strip()!r:.200}, "
            f"which is no UM-Bridge reply. {fix}."
        )

    def close(self) -> None:
        self._session.close()

    def _exchange(self, path: str, body: bytes | None) -> tuple[int, str]:
        deadline = time.monotonic() + self._timeout
        try:
            try:
                return self._once(path, body, deadline)
            except requests.ConnectionError:
                # A server may close an idle connection just as it is used. Runs can be repeated.
                return self._once(path, body, deadline)
        except (requests.ReadTimeout, urllib3.exceptions.ReadTimeoutError, TimeoutError):
            raise SimulatorError(
                f"{self.server} reached the time limit of {self._timeout:g} seconds, and may "
                "still be working. If a run needs longer, raise timeout."
            ) from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            cause: BaseException = error
            while deeper := cause.__cause__ or cause.__context__:
                cause = deeper
            raise SimulatorError(
                f"{self.server} did not answer /{path}: {cause}. Check that it is running, and "
                "that url is right."
            ) from None

    def _once(self, path: str, body: bytes | None, deadline: float) -> tuple[int, str]:
        left = min(max(deadline - time.monotonic(), 0.001), 1e6)  # sockets refuse far more
        with self._session.request(
            "GET" if body is None else "POST",
            f"{self._url}/{path}",
            data=body,
            headers={"Content-Type": "application/json"},
            timeout=(min(_CONNECT_SECONDS, left), left),
            allow_redirects=False,
            stream=True,
        ) as response:
            content = bytearray()
            while chunk := response.raw.read1(1 << 16, decode_content=True):
                content += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError
                if len(content) > _MOST_MEGABYTES * 1e6:
                    raise SimulatorError(
                        f"{self.server} sent more than {_MOST_MEGABYTES} MB in one reply. Make the "
                        "model return summaries."
                    )
            return response.status_code, content.decode(errors="replace")
