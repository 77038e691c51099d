"""The numbers behind each verdict on the paper's claims, as a Markdown page."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.plan_format import LEAST_GAP
from ...common.radios import Radio
from ...common.version import VERSION
from ..arrays import Floats, Indices
from .building import paper_candidates, paper_targets, wall_problem
from .experiment import DRONES, FIGURE_DRONES, METHODS, METRICS, SPACINGS_M, solve_exactly
from .multipath import delay_fim, equivalent_fim
from .objectives import target_objectives
from .window import edge_path, window_links

_CASE = ["trial", "spacing_m", "drones"]
# Errors within this ratio count as equal, because the proofs are no more precise.
_TIE = 1 + 2 * LEAST_GAP


def headline(solves: pd.DataFrame) -> str:
    exact = solves[solves.method == "exact"]
    return (
        f"{(exact.status == 'optimal').sum():,} of {len(exact):,} exact solves are proven to one "
        f"part in {1 / LEAST_GAP:,.0f}. They took {exact.solve_s.sum():.1f} s in all, and the "
        f"slowest {1000 * exact.solve_s.max():.0f} ms."
    )


def describe(solves: pd.DataFrame, seed: int) -> str:
    sections = {
        f"By spacing, with {FIGURE_DRONES} anchors": _by_spacing(solves),
        "Median PEB of the exact A optimum, in metres": _by_drones(solves),
        "The criteria against each other": _by_criterion(solves),
        "A window of height 2Δ, against Δ = 0": _by_window(),
        "One echo in phase with the first path": _by_echo(),
    }
    run = f"Anchor Placement {VERSION}, seed {seed}, trials: {solves.trial.nunique()}."
    parts = ["# Findings", f"{run} {headline(solves)}"]
    parts += [f"## {title}\n\n{body}" for title, body in sections.items()]
    return "\n\n".join(parts) + "\n"


def _by_spacing(solves: pd.DataFrame) -> str:
    rows = []
    for spacing_m in SPACINGS_M:
        own = solves[(solves.spacing_m == spacing_m) & (solves.drones == FIGURE_DRONES)]
        medians = own.groupby(["method", "criterion"])[list(METRICS.values())].median()
        errors = [
            " / ".join(f"{medians[metric][method, criterion]:.3f}" for method in METHODS)
            for criterion, metric in METRICS.items()
        ]
        time_ms = 1000 * own.solve_s[own.method == "exact"].median()
        rows.append([spacing_m, f"{own.candidates.median():,.0f}", *errors, f"{time_ms:.1f}"])
    heads = ["d (m)", "Candidates", "A: PEB (m)", "D: CER (m)", "E: MAD (m)", "Exact solve (ms)"]
    return "Medians; errors are exact / random.\n\n" + _table(heads, rows)


def _by_drones(solves: pd.DataFrame) -> str:
    best = solves[(solves.method == "exact") & (solves.criterion == "a")]
    medians = best.groupby(["drones", "spacing_m"]).peb_m.median()
    rows = [[k, *(f"{medians[k, d]:.3f}" for d in SPACINGS_M)] for k in DRONES]
    return _table(["K", *(f"d = {d} m" for d in SPACINGS_M)], rows)


def _by_criterion(solves: pd.DataFrame) -> str:
    errors = solves.pivot(
        index=_CASE, columns=["method", "criterion"], values=list(METRICS.values())
    )
    peb_m = errors["peb_m"]
    rows = []
    for criterion, metric in METRICS.items():
        lowest = errors[metric]["exact", criterion] <= errors[metric].min(axis=1) * _TIE
        own_m = peb_m["exact", criterion]
        excess = own_m / peb_m["exact", "a"]
        unbeaten = own_m <= peb_m["random"].min(axis=1) * _TIE
        counts = (f"{cases.sum():,}" for cases in (lowest, unbeaten, excess <= _TIE))
        rows.append([criterion.upper(), *counts, f"{excess.max() - 1:.1%}"])
    heads = [
        "Exact optimum",
        "Its own error is the lowest of the six methods",
        "PEB no worse than any random method's",
        "PEB equals the A optimum's",
        "Most PEB above the A optimum's",
    ]
    return f"Counts are out of {len(errors):,} cases: each grid and K.\n\n" + _table(heads, rows)


def window_effect(half_height_m: float) -> list[float]:
    """What a window changes for the A optimum on the unshifted 2 m grid.

    Returns the largest relative change in PEB at the paper's targets, the same on 2 m cells, the
    share of the worst PEB that planning for the window saves, and a path's largest change in m.
    """
    candidates, targets = paper_candidates(2.0), paper_targets()

    def links(anchors: Indices, seen: Indices) -> Floats:
        return window_links(candidates[anchors], targets[seen], half_height_m)

    problem = wall_problem(candidates, targets, FIGURE_DRONES)
    anchors = candidates[list(solve_exactly(problem).chosen)]

    def peb_m(points: Floats, height_m: float) -> Floats:
        return target_objectives(window_links(anchors, points, height_m)).peb_m

    changes = [
        np.abs(peb_m(points, half_height_m) / peb_m(points, 0.0) - 1).max()
        for points in (targets, paper_targets(per_side=15))
    ]
    best_m = solve_exactly(replace(problem, links=links)).error_m
    saved = max(0.0, 1 - best_m / peb_m(targets, half_height_m).max())
    tall, flat = (edge_path(anchors, targets[:, None], h).length_m for h in (half_height_m, 0.0))
    return [*changes, saved, np.abs(tall - flat).max()]


def _by_window() -> str:
    rows = []
    for height_m in (1.0, 1.5, 2.0):
        *shares, path_m = window_effect(height_m / 2)
        rows.append([f"{height_m:g}", *(f"{share:.1%}" for share in shares), f"{path_m:.2f}"])
    heads = [
        "2Δ (m)",
        "PEB, the 40 targets",
        "PEB, 2 m cells",
        "Saved by planning with Δ",
        "Path (m)",
    ]
    intro = f"Largest changes, for the {FIGURE_DRONES} A-optimal anchors of the unshifted 2 m grid."
    return f"{intro}\n\n{_table(heads, rows)}"


def _by_echo() -> str:
    bandwidth_hz, lags = Radio().bandwidth_mhz * 1e6, (0.5, 1.0, 1.5, 2.5, 5.5, 10.5)
    fims = [delay_fim([0, lag / bandwidth_hz], [1, 1], bandwidth_hz) for lag in lags]
    lost = [f"{1 - equivalent_fim(fim)[0, 0] / fim[0, 0]:.1%}" for fim in fims]
    return _table(["Delay", *(f"{lag:g}/B" for lag in lags)], [["Information lost", *lost]])


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
