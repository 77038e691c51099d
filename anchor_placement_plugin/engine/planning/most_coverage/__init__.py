"""`--aggregate coverage`: the most floor area within the goal."""

from .choose import best_choice
from .fleet import fewest_drones
from .plans import evaluate, plan_of

__all__ = ["best_choice", "evaluate", "fewest_drones", "plan_of"]
