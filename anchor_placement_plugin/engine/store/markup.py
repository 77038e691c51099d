"""Write XML in which text stays text."""

import html
import re

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


class Xml(str):
    """Text that is markup already."""


def element(tag: str, /, *children: object, **attributes: object) -> Xml:
    """A trailing underscore frees an attribute's name from Python's keywords."""
    head = tag + "".join(
        f' {name.rstrip("_")}="{_escape(value)}"' for name, value in attributes.items()
    )
    body = "".join(child if isinstance(child, Xml) else _escape(child) for child in children)
    return Xml(f"<{head}>{body}</{tag}>" if body else f"<{head}/>")


def _escape(value: object) -> str:
    text = html.escape(_NOT_IN_XML.sub("\ufffd", str(value)))
    return text.replace("\n", "&#10;").replace("\r", "&#13;").replace("\t", "&#9;")
