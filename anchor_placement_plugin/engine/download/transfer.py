"""Post a query to an Overpass server, and follow its reply within limits of size and time."""

import html
import itertools
import re
import ssl
import urllib.request
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from time import monotonic, sleep, time
from urllib.parse import urlencode, urljoin, urlsplit

import certifi

from ...common.errors import InputError
from ...common.version import VERSION
from ..progress import OnProgress, log

MOST_BYTES = 200_000_000  # packed or unpacked
QUERY_S = 120  # which the server is granted
SILENCE_S = QUERY_S + 60.0  # it may also queue the query, and says nothing until it is done
MOST_TRANSFER_S = 900.0
PAUSES_S = (2.0, 4.0, 8.0)
MOST_PAUSED_S = 60.0
# The main instance blocks clients that ask again sooner after a 429.
PUBLIC_HOST, PUBLIC_PAUSE_S = "overpass-api.de", 30.0
TRY_LATER = "Try again in a few minutes, or name another server with --server."

_BUSY, _MOVED = (429, 503, 504), (301, 302, 303, 307, 308)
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
    """All that is ever shown or stored of an address. The rest may hold a key or a password."""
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
        with _accepted(url, urlencode({"data": query}).encode(), on_progress) as reply:
            yield from _within_limits(reply, host, on_progress)
    except TimeoutError:
        raise InputError(f"{host} was silent for {SILENCE_S:g} s. {TRY_LATER}") from None
    except (OSError, HTTPException, zlib.error, EOFError):
        raise InputError(
            f"The reply from {host} was cut short or damaged. Check the network, and try again."
        ) from None


def _accepted(url: str, form: bytes, on_progress: OnProgress) -> HTTPResponse:
    """The first reply that is not "busy"."""
    host, paused_s = host_of(url), 0.0
    for attempt in itertools.count():
        on_progress(0, 1, f"Asking {host}")
        reply = _following_redirects(url, form)
        if reply.status == HTTPStatus.OK:
            break
        with reply:
            if reply.status not in _BUSY:
                raise _refusal(reply, host)
        asked_s = _asked_pause_s(reply, host)
        pause_s = PAUSES_S[min(attempt, len(PAUSES_S) - 1)] if asked_s is None else asked_s
        paused_s += pause_s
        if attempt == len(PAUSES_S) or paused_s > MOST_PAUSED_S:
            wait = f", and asks for a pause of {asked_s:,.0f} s" if asked_s else ""
            raise InputError(f"{host} is busy (HTTP {reply.status}){wait}. {TRY_LATER}")
        log.info("%s is busy (HTTP %d).", host, reply.status)
        on_progress(0, 1, f"Busy: trying again in {pause_s:.0f} s")
        sleep(pause_s)
    return reply


def _asked_pause_s(reply: HTTPResponse, host: str) -> float | None:
    text, pauses_s = reply.headers.get("Retry-After", "").strip(), []
    with suppress(ValueError, OverflowError):
        is_date = not text.isdecimal()
        pause_s = parsedate_to_datetime(text).timestamp() - time() if is_date else float(text)
        pauses_s.append(max(pause_s, 0.0))
    is_public = f".{host.partition(':')[0]}".endswith(f".{PUBLIC_HOST}")
    if reply.status == HTTPStatus.TOO_MANY_REQUESTS and is_public:
        pauses_s.append(PUBLIC_PAUSE_S)
    return max(pauses_s, default=None)


def _refusal(reply: HTTPResponse, host: str) -> InputError:
    if reply.status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return InputError("The proxy refused the login (HTTP 407). Check its user and password.")
    page = b""
    with suppress(OSError, HTTPException, zlib.error, EOFError):
        page = next(_unpacked(reply), b"")
    remedy = {
        404: "Check --server: such an address mostly ends in /api/interpreter.",
        511: "This network wants you to log in first: open any page in a browser.",
    }.get(reply.status, TRY_LATER)
    return InputError(f"{host} refused (HTTP {reply.status}).{complaint_in(page)} {remedy}")


def _following_redirects(url: str, form: bytes) -> HTTPResponse:
    """urllib's own would drop the query, and would follow one to FTP."""
    host = host_of(url)
    for _ in range(_MOST_REDIRECTS + 1):
        reply = _post(url, form)
        if reply.status not in _MOVED:
            return reply
        reply.close()
        try:
            onward = urljoin(url, reply.headers.get("Location", ""))
        except ValueError:
            break
        if not _is_web(onward) or urlsplit(onward).scheme not in ("https", urlsplit(url).scheme):
            break
        url = onward
    raise InputError(
        f"{host} redirects in a circle, or to an address that is not safe to follow. If this "
        "network wants a login, open any page in a browser. Otherwise check --server."
    )


def _post(url: str, form: bytes) -> HTTPResponse:
    scheme, proxy = urlsplit(url).scheme, _proxy_for(url)
    # These handlers alone: no other scheme, no redirects, and every status is a reply.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler({scheme: proxy} if proxy else {}))
    opener.add_handler(urllib.request.HTTPHandler())
    if "https" in (scheme, urlsplit(proxy).scheme):
        trust = ssl.create_default_context()  # an intercepting proxy's is in the system's store
        trust.load_verify_locations(certifi.where())  # which some Pythons cannot see
        opener.add_handler(urllib.request.HTTPSHandler(context=trust))
    try:
        return opener.open(urllib.request.Request(url, form, _HEADERS), timeout=SILENCE_S)
    except TimeoutError:
        raise
    except (OSError, HTTPException, ValueError) as error:
        reason = getattr(error, "reason", error)
        cause = quoted(str(getattr(reason, "strerror", None) or reason))
        way = f" through the proxy {proxy.rpartition('@')[2]}" if proxy else ""
        raise InputError(
            f"{host_of(url)} cannot be reached{way}: {cause}. Check the network, the proxy and "
            "--server."
        ) from None


def _proxy_for(url: str) -> str:
    """That of the environment or the system; empty text for none."""
    proxies = urllib.request.getproxies()
    proxy = proxies.get(urlsplit(url).scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(host_of(url)):
        return ""
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    if not _is_web(proxy):  # never go round it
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


def _within_limits(reply: HTTPResponse, host: str, on_progress: OnProgress) -> Iterator[bytes]:
    stated, size, shown_mb = reply.length, 0, -1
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
            percent = 100 - 100 * (reply.length or 0) // stated if stated and size_mb else 0
            on_progress(percent, 100, "Downloading" + f": {size_mb} MB" * (size_mb > 0))
            shown_mb = size_mb
        yield piece


def _unpacked(reply: HTTPResponse) -> Iterator[bytes]:
    """In small pieces, however well it was packed. Raises EOFError if it ends early."""
    is_packed = reply.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
    unpacker = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    while piece := reply.read1(_PIECE_BYTES):
        if not is_packed:
            yield piece
        while is_packed and piece:
            if unpacker.eof:
                raise zlib.error("data after the end")
            yield unpacker.decompress(piece, _PIECE_BYTES)
            piece = unpacker.unconsumed_tail
    if reply.length or (is_packed and not unpacker.eof):
        raise EOFError
