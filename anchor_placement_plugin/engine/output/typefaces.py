"""This machine's fonts, for names in scripts that the bundled DejaVu Sans lacks."""

from functools import cache
from pathlib import Path

import matplotlib


def fonts_with(char: str) -> list[tuple[str, str]]:
    """The family and the file of each upright font that has the character."""
    return [font for font, characters in _installed().items() if ord(char) in characters]


@cache
def _installed() -> dict[tuple[str, str], frozenset[int]]:
    # Importing this lists the machine's fonts, which is slow the first time.
    from matplotlib.font_manager import fontManager, get_font

    upright = {
        (entry.name, entry.fname)
        for entry in fontManager.ttflist
        if entry.style == "normal"
        and not entry.fname.startswith(matplotlib.get_data_path())
        and Path(entry.fname).is_file()
    }
    return {font: frozenset(get_font(font[1]).get_charmap()) for font in sorted(upright)}
