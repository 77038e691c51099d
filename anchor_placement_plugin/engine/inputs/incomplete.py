"""Files in which a web service says that it sent only some of the features."""

import re
from pathlib import Path

from ..progress import log
from .formats.documents import is_sequence, items, members, read_json, starts_as_json
from .text import read_bytes
from .values import parse_number, quoted

_JSON_SIGNS = (b'"numbermatched"', b'"totalfeatures"', b'"remark"')


def warn_of_cut(title: str, sign: str) -> None:
    log.warning(
        f"{title} says that it is incomplete ({sign}). Drones are not kept clear of what it lacks. "
        "Fetch it again, for a smaller area or with all of its pages."
    )


def is_error(remark: str) -> bool:
    """Overpass also makes remarks that only inform."""
    return "error" in remark.lower() and not remark.strip().startswith("runtime remark")


def check_complete(path: Path, start: str, title: str) -> None:
    """`start` is the beginning of the file's text."""
    sign = None
    if starts_as_json(start):
        sign = _sign_in_json(path, title)
    elif start.lstrip().startswith("<"):
        sign = _sign_in_xml(path, start, title)
    if sign:
        warn_of_cut(title, sign)


def _sign_in_json(path: Path, title: str) -> str | None:
    text = read_bytes(path, title).replace(b"\0", b"").lower()  # UTF-16 has a zero in each letter
    if re.search(rb'"exceededtransferlimit"\s*:\s*"?true', text):
        return "exceededTransferLimit is true"
    if not any(sign in text for sign in _JSON_SIGNS) or is_sequence(path, title):
        return None
    top = members(read_json(path, title))
    facts = members(top.get("metadata")) | members(top.get("properties")) | top
    if is_error(str(facts.get("remark", ""))):
        return quoted(facts["remark"])
    total = max(parse_number(facts.get(key)) or 0 for key in ("numbermatched", "totalfeatures"))
    return _shortfall(len(items(top.get("features"))), total) if "features" in top else None


def _sign_in_xml(path: Path, start: str, title: str) -> str | None:
    """WFS puts its counts on the first element."""
    if re.search(r"""exceededTransferLimit(=["']|>)true""", start):
        return "exceededTransferLimit is true"
    counts = dict(re.findall(r"""(numberMatched|totalFeatures)=["']([0-9]{1,15})["']""", start))
    if not counts:
        return None
    if returned := re.search(r"""numberReturned=["']([1-9][0-9]{0,14})["']""", start):
        held = int(returned[1])
    else:
        held = len(re.findall(rb"<(?:\w+:)?(?:member|featureMember)[\s>]", read_bytes(path, title)))
    return _shortfall(held, max(map(int, counts.values())))


def _shortfall(held: int, total: float) -> str | None:
    return f"it holds {held:,} of {total:,.0f} features" if total > held else None
