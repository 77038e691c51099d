"""What in the scene leaves too little room to hover, and what the user can do about it."""

from collections.abc import Sequence
from typing import NamedTuple


class _Cause(NamedTuple):
    mark: str  # the words by which its rules are known
    name: str
    remedy: str


_FARTHER = "allow more airspace, or raise --max-standoff"
_CAUSES = (
    _Cause(
        "a building of unknown height",
        "a building of unknown height",
        "give its floor count with --set-floors",
    ),
    _Cause(
        "requires authorisation",
        "a geozone that requires authorisation",
        "if the operator has that authorisation, add --authorised",
    ),
    _Cause("an obstacle", "obstacles", _FARTHER),
    _Cause("--fire-distance", "the fire", f"check --fire and --fire-distance; {_FARTHER}"),
    _Cause("in the smoke", "the smoke", "check --wind, and allow airspace upwind of the fire"),
    _Cause("over the pilots", "the pilots", "move --staging, as no drone hovers over them"),
    _Cause(
        "out of sight",
        "the need for sight from --staging",
        "add or move a staging point; a building of unknown height hides all behind it",
    ),
)


def rank(rule: str) -> int:
    """The place of a rule's cause among those of the scene; -1 for any other rule."""
    return next((place for place, cause in enumerate(_CAUSES) if cause.mark in rule), -1)


def what_took(rules: Sequence[str], left: int) -> str:
    """Sentences on those of `rules` that come from the scene. Each rule removed some places."""
    causes = [_CAUSES[place] for place in sorted(set(map(rank, rules)) - {-1}, reverse=True)]
    if not causes:
        return ""
    last, *others = causes
    which = "Some places" if left else "The last places"
    sentences = [f"{which} were taken by {last.name}: {last.remedy}."]
    sentences += [f"Others were taken by {cause.name}: {cause.remedy}." for cause in others]
    return " ".join(sentences)
