"""Post a query to an Overpass server, and follow its reply within limits of size and time."""

import gzip
import html
import itertools
import re
import ssl
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from http import HTTPStatus
from time import monotonic, sleep
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from ...common.errors import InputError
from ...common.version import VERSION
from ..progress import OnProgress, log

MOST_BYTES = 200_000_000  # packed or unpacked
QUERY_S = 120  # how long the server may work on the query
SILENCE_S = QUERY_S + 60.0  # it may also queue the query, and says nothing until it is done
MOST_TRANSFER_S = 900.0
PAUSES_S = (2.0, 4.0, 8.0)
MOST_PAUSED_S = 60.0
# The main instance blocks clients that ask again sooner after a 429.
PUBLIC_HOST, PUBLIC_PAUSE_S = "overpass-api.de", 30.0
TRY_LATER = "Try again in a few minutes, or name another server with --server."
TRY_ELSEWHERE = (
    "Waiting will not help. Name another server with --server, or plan from an OpenStreetMap "
    "extract (.osm.pbf)."
)

_BUSY = (429, 503, 504)  # such a server is asked again
_REMEDIES = {
    **dict.fromkeys((408, 425, 500, 502, 507, *range(520, 530)), TRY_LATER),
    404: "Check --server: such an address mostly ends in /api/interpreter.",
    511: "This network wants you to log in first: open any page in a browser.",
}
_BROKEN = (OSError, EOFError, zlib.error, urllib3.exceptions.HTTPError)
_MOST_REDIRECTS = 3
_PIECE_BYTES = 2**16
_HEADERS = {
    "User-Agent": f"anchor-placement/{VERSION} (plans radio anchors for firefighters)",
    "Accept": "*/*",
    "Accept-Encoding": "gzip",
}


def check_server(url: str) -> None:
    if not _is_web(url) or "@" in urlsplit(url).netloc:
        raise InputError(
            "--server is no plain web address. Give one such as "
            "https://example.org/api/interpreter, without a user name or password."
        )


def host_of(url: str) -> str:
    """Only this part of an address is shown or stored: the rest may hold a key or a password."""
    return urlsplit(url).netloc.rpartition("@")[2]


def quoted(text: str) -> str:
    """A server's words, on one short line."""
    words = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return f"“{words[:200].rstrip('.')}”"


def complaint_in(page: bytes) -> str:
    """What an error page of Overpass says, as a sentence to add; empty text for any other."""
    found = re.search(r"Error</strong>:([^<]*)", page.decode(errors="replace"))
    return f" It says {quoted(html.unescape(found[1]))}." if found else ""


def fetch(url: str, query: str, on_progress: OnProgress) -> Generator[bytes, None, None]:
    """The reply, unpacked, in pieces. Raises InputError."""
    host = host_of(url)
    try:
        with _accepted(url, query, on_progress) as reply:
            yield from _within_limits(reply, host, on_progress)
    except (requests.ReadTimeout, urllib3.exceptions.ReadTimeoutError):
        raise InputError(f"{host} was silent for {SILENCE_S:g} s. {TRY_LATER}") from None
    except _BROKEN:
        raise InputError(
            f"The reply from {host} was cut short or damaged. Check the network, and try again."
        ) from None


def _accepted(url: str, query: str, on_progress: OnProgress) -> requests.Response:
    """The first reply that is not "busy"."""
    host, paused_s = host_of(url), 0.0
    for attempt in itertools.count():
        on_progress(0, 1, f"Asking {host}")
        reply = _following_redirects(url, query)
        if reply.status_code == HTTPStatus.OK:
            break
        with reply:
            if reply.status_code not in _BUSY:
                raise _refusal(reply, host)
        asked_s = _asked_pause_s(reply, host)
        pause_s = PAUSES_S[min(attempt, len(PAUSES_S) - 1)] if asked_s is None else asked_s
        paused_s += pause_s
        if attempt == len(PAUSES_S) or paused_s > MOST_PAUSED_S:
            wait = f", and asks for a pause of {asked_s:,.0f} s" if asked_s else ""
            raise InputError(f"{host} is busy (HTTP {reply.status_code}){wait}. {TRY_LATER}")
        log.info("%s is busy (HTTP %d).", host, reply.status_code)
        on_progress(0, 1, f"Busy: trying again in {pause_s:.0f} s")
        sleep(pause_s)
    return reply


def _asked_pause_s(reply: requests.Response, host: str) -> float | None:
    """How long a busy server wants to be left alone, if it says so or is known to."""
    pauses_s = []
    with suppress(urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        pauses_s.append(urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "")))
    is_public = f".{host.partition(':')[0]}".endswith(f".{PUBLIC_HOST}")
    if reply.status_code == HTTPStatus.TOO_MANY_REQUESTS and is_public:
        pauses_s.append(PUBLIC_PAUSE_S)
    return max(pauses_s, default=None)


def _refusal(reply: requests.Response, host: str) -> InputError:
    if reply.status_code == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return InputError("The proxy refused the login (HTTP 407). Check its user and password.")
    page = b""
    with suppress(*_BROKEN):
        page = next(_unpacked(reply), b"")
    remedy = _REMEDIES.get(reply.status_code, f"It does not accept this request. {TRY_ELSEWHERE}")
    return InputError(f"{host} refused (HTTP {reply.status_code}).{complaint_in(page)} {remedy}")


def _following_redirects(url: str, query: str) -> requests.Response:
    """requests would drop the query at a redirect, and would follow one from HTTPS to HTTP."""
    host = host_of(url)
    for _ in range(_MOST_REDIRECTS + 1):
        reply = _post(url, query)
        if not reply.is_redirect:
            return reply
        reply.close()
        try:
            onward = urljoin(url, reply.headers["Location"])
        except ValueError:
            break
        if not _is_web(onward) or urlsplit(onward).scheme not in ("https", urlsplit(url).scheme):
            break
        url = onward
    raise InputError(
        f"{host} redirects in a circle, or to an address that is not safe to follow. If this "
        "network wants a login, open any page in a browser. Otherwise check --server."
    )


class _Adapter(requests.adapters.HTTPAdapter):
    """Trusts the system's certificates beside those of requests: a company's proxy is in those."""

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*args, **kwargs)
        return host, {**pool, "ssl_context": ssl.create_default_context()}


def _post(url: str, query: str) -> requests.Response:
    proxy = _proxy_for(url)
    try:
        request = requests.Request("POST", url, _HEADERS, data={"data": query}).prepare()
        proxies = {"all": proxy} if proxy else {}
        return _Adapter().send(request, stream=True, timeout=SILENCE_S, proxies=proxies)
    except requests.ReadTimeout:
        raise
    except (*_BROKEN, ValueError) as error:
        first: BaseException = error  # the later errors repeat the whole address
        while earlier := first.__cause__ or first.__context__:
            first = earlier
        cause = quoted(str(getattr(first, "strerror", None) or first))
        way = f" through the proxy {host_of(proxy)}" if proxy else ""
        raise InputError(
            f"{host_of(url)} cannot be reached{way}: {cause}. Check the network, the proxy and "
            "--server."
        ) from None


def _proxy_for(url: str) -> str:
    """The proxy that the environment or the system names; empty text for none."""
    proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url)) or ""
    proxy = f"http://{proxy}" if proxy and "://" not in proxy else proxy
    if proxy and not _is_web(proxy):
        raise InputError(
            "The proxy is not an HTTP proxy, or its address is malformed. SOCKS cannot be used "
            "for this download: set an HTTP proxy, such as http://proxy.example.org:8080."
        )
    return proxy


def _is_web(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _within_limits(reply: requests.Response, host: str, on_progress: OnProgress) -> Iterator[bytes]:
    stated, size, shown_mb = reply.raw.length_remaining, 0, -1
    deadline = monotonic() + MOST_TRANSFER_S
    for piece in _unpacked(reply):
        size += len(piece)
        if max(size, stated or 0) > MOST_BYTES:
            raise InputError(
                f"The reply from {host} is larger than the limit of {MOST_BYTES / 1e6:g} MB. "
                "Lower --radius, or plan from an OpenStreetMap extract (.osm.pbf)."
            )
        if monotonic() > deadline:
            raise InputError(
                f"The reply from {host} took over {MOST_TRANSFER_S / 60:g} minutes. Lower "
                "--radius, or find a faster network."
            )
        if (size_mb := size // 10**6) > shown_mb:
            # Overpass states no length, so mostly only the text can move.
            percent = 100 * reply.raw.tell() // stated if stated and size_mb else 0
            on_progress(percent, 100, f"Downloading: {size_mb} MB" if size_mb else "Downloading")
            shown_mb = size_mb
        yield piece


def _unpacked(reply: requests.Response) -> Iterator[bytes]:
    """In small pieces as they arrive. Unlike requests, gzip notices a body that ends early."""
    is_packed = reply.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
    body = gzip.GzipFile(fileobj=reply.raw) if is_packed else reply.raw
    return iter(lambda: body.read1(_PIECE_BYTES), b"")
