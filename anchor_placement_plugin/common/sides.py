"""A fire service's names for the sides of a building: Alpha is the front, and then clockwise."""

from __future__ import annotations

SIDES = ("Alpha", "Bravo", "Charlie", "Delta")


def side_name(front_deg: float | None, facing_deg: float) -> str:
    """The side that faces this bearing, if the front faces `front_deg`. Empty with no front."""
    if front_deg is None:
        return ""
    return SIDES[int((facing_deg - front_deg + 45) % 360 // 90) % 4]


def with_side(text: str, side: str) -> str:
    """Such as 'north (Charlie)', or the text alone if the sides have no names."""
    return f"{text} ({side})" if side else text
