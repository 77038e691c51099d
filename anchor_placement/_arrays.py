"""Select anchors with no geography: arrays in, indices out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anchor_placement_plugin.common.errors import Faults, InputError
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.common.parsing import parse
from anchor_placement_plugin.engine.arrays import Floats
from anchor_placement_plugin.engine.compiled import clock
from anchor_placement_plugin.engine.inputs.radio import read_radio
from anchor_placement_plugin.engine.radio.link import link_budget
from anchor_placement_plugin.engine.radio.wall import wall_links
from anchor_placement_plugin.engine.selection.coverage.problem import Covering
from anchor_placement_plugin.engine.selection.coverage.solve import Cover
from anchor_placement_plugin.engine.selection.criteria import objective
from anchor_placement_plugin.engine.selection.problem import LinkSource, Problem, Selection
from anchor_placement_plugin.engine.selection.solve import solve

from ._keywords import Aggregate, Criterion, FilePath, Solver


def select_anchors(
    candidates: ArrayLike,
    targets: ArrayLike,
    drones: int = 4,
    *,
    criterion: Criterion = "a",
    aggregate: Aggregate = "worst",
    survive_loss: bool = False,
    fixed: int = 0,
    min_separation: float = 0.0,
    hover_error: float = 0.0,
    radio: FilePath = "paper",
    links: ArrayLike | None = None,
    solver: Solver = "tree",
    gap: float = 0.001,
    time_limit: float = 10.0,
    goal: float = 1.0,
    weights: ArrayLike | None = None,
    range_error: float = 0.0,
) -> Selection:
    """Choose `drones` of the `candidates` so that the error at the `targets` is least.

    The defaults pose the paper's problem.

    Parameters
    ----------
    candidates, targets
        Rows of x, y, z in metres. The wall is y = 0, candidates have y < 0 and targets y > 0.
    drones
        How many to choose: 2 to 12.
    criterion
        The error of a target. `a`: the position error bound (PEB). `d`: the radius of a circle as
        large as the 95% error ellipse (CER). `e`: the error along the worst axis (MAD).
    aggregate
        `worst`: the least error at the worst target. `total`: the least mean error. `coverage`:
        the most targets, by `weights`, with a PEB within `goal`. Arrays have no outline, so
        coverage knows of no mirror images.
    survive_loss
        Optimise for any one anchor missing. It needs three or more.
    fixed
        So many leading candidates are always chosen.
    min_separation
        The least horizontal distance between two anchors, in metres.
    hover_error
        The standard deviation of an anchor's own position on each axis, in metres.
    radio
        A preset (`paper`, `uwb5`, `uwb9`, `n78`, `wifi`), or the path of a TOML file.
    links
        Your own model, in place of `radio`, `hover_error` and `range_error`: √λ·g in 1/m, of shape
        (targets, candidates, 2). λ is 1 / the range's variance, and g the range's gradient by the
        target's x and y. `targets` is still required, though only its length counts, and
        `candidates` counts only for the separation. Either may then lie on any side of y = 0.
    solver
        `tree` and `scip` prove their answer. `random` is the best of 10,000 random sets.
    gap
        Stop when the answer is proven to be within this share of the best.
    time_limit
        In seconds. At the limit the best selection so far is returned, with its bound.
    goal
        For coverage, the PEB within which a target counts, in metres.
    weights
        For coverage, what each target counts: above 0, of shape (targets,). Equal, if not given.
    range_error
        The RMS error of a range that no SNR removes, in metres.

    Returns
    -------
    Selection
        The chosen indices, their error, its bound and the status. To find none is no error.

    Raises
    ------
    InputError
        If an array has the wrong shape, is not finite or lies on the wrong side of the wall, or a
        setting is out of range.
    """
    settings = {name: value for name, value in locals().items() if name in _SETTINGS}
    faults = Faults()
    options = parse(Options, settings, faults)
    if isinstance(options.drones, str):
        faults.add("drones is auto, which only plan takes. Give a number.")
    elif not isinstance(fixed, int | np.integer) or not 0 <= fixed <= options.drones:
        faults.add(f"fixed is {fixed}. Give how many leading candidates stay: 0 to drones.")
    with faults.collecting():
        positions = _array(candidates, "candidates", (None, 3))
        points = _array(targets, "targets", (None, 3))
        source = _link_source(positions, points, links, options)
        shares = _weights(weights, len(points), options)
    faults.raise_any()
    merit = objective(options.criterion, options.aggregate, options.survive_loss)
    count, everyone = int(options.drones), np.arange(len(points))
    problem = Problem(positions, everyone, source, count, merit, options.min_separation, int(fixed))
    if options.aggregate == "coverage":
        covering, seconds = Covering(problem, shares, options.goal), options.time_limit
        cover = Cover(covering, options.solver, options.gap, seconds, clock() + seconds)
        cover.search()
        cover.bound()
        return cover.conclude()[0]
    selection = solve(problem, options.solver, options.gap, options.time_limit)
    no_fix_exists = selection.bound_m == np.inf
    return Selection((), np.inf, None, "infeasible") if no_fix_exists else selection


_SETTINGS = vars(Options()).keys()


def _link_source(positions: Floats, points: Floats, links: Any, options: Options) -> LinkSource:
    if links is not None:
        given = _array(links, "links", (len(points), len(positions), 2))
        return lambda chosen, wanted: np.ascontiguousarray(given[np.ix_(wanted, chosen)])
    if (positions[:, 1] >= 0).any() or (points[:, 1] <= 0).any():
        raise InputError("The wall is y = 0. Give every candidate y < 0, and every target y > 0.")
    budget = link_budget(read_radio(options), options.hover_error, options.range_error or 0.0)
    return lambda chosen, wanted: wall_links(positions[chosen], points[wanted], budget)


def _weights(weights: Any, count: int, options: Options) -> Floats:
    if weights is None:
        return np.ones(count)
    if options.aggregate != "coverage":
        raise InputError(
            'weights count only with aggregate="coverage". Set that, or leave them out.'
        )
    given = _array(weights, "weights", (count,))
    if (given <= 0).any():
        raise InputError("weights must be above 0. Leave out a target that does not count.")
    return given


def _array(values: Any, name: str, shape: tuple[int | None, ...]) -> Floats:
    wanted = f"Give finite numbers in the shape {shape}.".replace("None", "n")
    try:
        array = np.array(values, float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers. {wanted}") from error
    fits = array.ndim == len(shape) and all(
        size in (None, own) for size, own in zip(shape, array.shape, strict=True)
    )
    if not fits or not array.size:
        raise InputError(f"{name} has the shape {array.shape}. {wanted}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. {wanted}")
    return array
