"""`--aggregate worst` and `total`: the least error over the targets that can be served."""

from .choose import best_choice
from .fleet import fewest_drones
from .plans import evaluate, plan_of

__all__ = ["best_choice", "evaluate", "fewest_drones", "plan_of"]
