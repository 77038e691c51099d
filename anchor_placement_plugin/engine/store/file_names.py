"""File names that are safe on every system, whatever a building or an anchor is called."""

import re
import unicodedata
from collections.abc import Sequence

from ...common.plan_format import StoredPlan

# A file's name, and what is in it.
File = tuple[str, bytes]
_LONGEST = 40


def stem(plan: StoredPlan) -> str:
    return "_".join(filter(None, (f"plan-{plan.plan_id}", slug(plan.building_id))))


def slug(text: str) -> str:
    letters = (
        char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)
    )
    return re.sub("[^A-Za-z0-9]+", "-", "".join(letters)).strip("-")[:_LONGEST].strip("-")


def distinct_slugs(labels: Sequence[str]) -> list[str]:
    """Numbered if they would not otherwise differ where letter case is ignored."""
    slugs = [slug(label) for label in labels]
    if all(slugs) and len({each.lower() for each in slugs}) == len(slugs):
        return slugs
    return [f"{number}-{each}".strip("-") for number, each in enumerate(slugs, 1)]
