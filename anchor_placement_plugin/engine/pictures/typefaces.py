"""This machine's fonts, for names in scripts that the bundled DejaVu Sans lacks."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib


def fonts_with(char: str) -> list[tuple[str, str]]:
    """The family and the file of each upright font that has the character."""
    return [font for font, characters in _installed().items() if ord(char) in characters]


def look_again() -> None:
    """Inside QGIS the engine runs on, while a font may be installed at any time."""
    _installed.cache_clear()


@cache
def _installed() -> dict[tuple[str, str], frozenset[int]]:
    # Importing this lists the machine's fonts, which is slow the first time.
    from matplotlib.font_manager import findSystemFonts, fontManager

    # matplotlib keeps that list on disk, and never renews it.
    for path in sorted(set(findSystemFonts()) - {entry.fname for entry in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # a bitmap font, or a broken one
            fontManager.addfont(path)
    upright = {
        (entry.name, entry.fname)
        for entry in fontManager.ttflist
        if entry.style == "normal"
        and not entry.fname.startswith(matplotlib.get_data_path())
        and Path(entry.fname).is_file()
    }
    return {font: _characters(font[1]) for font in sorted(upright)}


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.font_manager import get_font

    return frozenset(get_font(path).get_charmap())
