"""Fonts for any text in a PDF: DejaVu Sans, then one of this machine's that has the character."""

import html
import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont

from ..pictures import typefaces

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
# PDF viewers supply these themselves.
_VIEWERS_FONTS = {
    "CJK": "STSong-Light",
    "HIRAGANA": "HeiseiKakuGo-W5",
    "KATAKANA": "HeiseiKakuGo-W5",
    "HANGUL": "HYGothic-Medium",
}

for _name in (REGULAR, BOLD):
    pdfmetrics.registerFont(
        TTFont(_name, Path(matplotlib.get_data_path(), f"fonts/ttf/{_name}.ttf"))
    )


def look_again() -> None:
    typefaces.look_again()
    _font_of.cache_clear()


def runs(text: str, font: str = REGULAR) -> list[tuple[str, str]]:
    """Split `text` into (font, stretch) pairs. A character in no font becomes, say, [U+1F692]."""
    found = []
    for name, chars in groupby(" ".join(text.split()), lambda char: _font_of(char, font)):
        stretch = "".join(char if name else f"[U+{ord(char):04X}]" for char in chars)
        found.append((name or font, stretch))
    return found


def markup(text: str, font: str = REGULAR) -> str:
    """`text` for a ReportLab paragraph, which would otherwise read tags in it."""
    return "".join(
        f'<font name="{name}">{html.escape(stretch, quote=False)}</font>'
        for name, stretch in runs(text, font)
    )


@cache
def _font_of(char: str, preferred: str) -> str | None:
    if ord(char) > 0xFFFF or unicodedata.category(char) in ("Cc", "Cs", "Co", "Cn"):
        return None
    if ord(char) in pdfmetrics.getFont(preferred).face.charToGlyph:
        return preferred
    for _, path in typefaces.fonts_with(char):
        if name := _embedded(path):
            return name
    if name := _VIEWERS_FONTS.get(unicodedata.name(char, "").partition(" ")[0]):
        pdfmetrics.registerFont(UnicodeCIDFont(name))
    return name


@cache
def _embedded(path: str) -> str | None:
    name = f"Fallback{len(pdfmetrics.getRegisteredFontNames())}"
    try:
        pdfmetrics.registerFont(TTFont(name, path))
    except TTFError:  # PostScript outlines, or a licence that forbids embedding
        return None
    return name
