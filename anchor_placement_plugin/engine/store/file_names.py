"""File names that are safe on every system, whatever a building or an anchor is called."""

import re
import unicodedata
from collections.abc import Sequence

from ...common.plan_format import StoredPlan

# A file's name, and what is in it.
File = tuple[str, bytes]
_LONGEST = 40


def stem(plan: StoredPlan) -> str:
    """Such as plan-1_way-7 or, from the second revision on, plan-1-rev2_way-7."""
    revision = f"-rev{plan.revision}" if names_its_revision(plan) else ""
    return "_".join(filter(None, (f"plan-{plan.plan_id}{revision}", slug(plan.building_id))))


def names_its_revision(plan: StoredPlan) -> bool:
    """A layout from `evaluate` does not, because scripts rely on the names of its files."""
    return plan.revision > 1 and plan.status != "given"


def revision_in(name: str, plan: StoredPlan) -> int | None:
    """The revision of a file that an earlier export left, if it is of `plan`'s building."""
    own = slug(plan.building_id)
    number, building = ("[0-9]+", f"_{own}") if own else (plan.plan_id, "")
    match = re.match(rf"plan-{number}(?:-rev([0-9]{{1,9}}))?{building}[._]", name)
    return int(match[1] or 1) if match else None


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
