"""Our versions of the paper's Figures 2 to 5."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from ..arrays import Floats
from .building import paper_candidates, paper_targets, wall_problem
from .experiment import (
    DRONES,
    FIGURE_DRONES,
    METHODS,
    METRICS,
    SPACINGS_M,
    TIME_LIMIT_S,
    solve_exactly,
)
from .objectives import single_target_bounds, target_objectives
from .polygon import anchor_positions, closing_angles, polygon_corners
from .window import edge_path, window_links

# Colours that colour-blind readers can tell apart.
_ANCHOR_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_CRITERION_COLOURS = dict(zip(METRICS, _ANCHOR_COLOURS, strict=False))
_GREY = "#666666"
_FIGURE_2_WEIGHTS = np.array([1.5, 2.0, 2.3, 2.5])


def draw_figures(solves: pd.DataFrame, folder: Path) -> None:
    figures = closed_polygon(), optimum_polygons(), error_boxes(solves), time_boxes(solves)
    for number, figure in enumerate(figures, start=2):
        figure.savefig(folder / f"figure{number}.png", dpi=100, metadata={"Software": None})


def closed_polygon() -> Figure:
    """Figure 2: the paper's weights, angles that close them, and anchors at those angles."""
    target = np.array([0.0, 7.5, 4.5])
    anchors = anchor_positions(target, closing_angles(_FIGURE_2_WEIGHTS), 10.0, 10.0)
    # The sides come from the anchors' paths, so the polygon closes only if the positions do.
    paths = edge_path(anchors, target)
    links = np.sqrt(_FIGURE_2_WEIGHTS)[:, None] * paths.gradient
    corners = polygon_corners(links)

    figure = Figure(figsize=(11, 4), layout="constrained")
    polygon, plane, site = figure.subplots(1, 3, width_ratios=(1, 1, 1.6))
    _draw_sides(polygon, corners)
    handles = []
    for k, (side, colour) in enumerate(zip(np.diff(corners), _ANCHOR_COLOURS, strict=True)):
        _arrow(plane, 0, side, colour)
        route = np.array([anchors[k], paths.edge_point[k], target])
        site.plot(route[:, 0], route[:, 1], color=colour, marker="^", markevery=[0], markersize=9)
        label = f"λ = {abs(side):.1f}, 2ψ = {np.angle(side, deg=True) % 360:.1f}°"
        handles.append(Line2D([], [], color=colour, linewidth=2, label=label))
    for axes, points in ((polygon, corners), (plane, np.diff(corners))):
        _frame(axes, points)
        axes.set(xlabel="λ cos 2ψ (1/m²)", ylabel="λ sin 2ψ (1/m²)")
        axes.grid(alpha=0.3)
    polygon.set_title("(a) Head to tail")
    plane.set_title("(b) From the origin")
    site.add_patch(Rectangle((-50, 0), 100, 30, facecolor="#eeeeee", edgecolor=_GREY))
    site.plot(*target[:2], "ko")
    site.annotate("target, z = 4.5 m", (0, 7.5), (0, 10), ha="center")
    site.annotate("anchors, z = 10 m", (0, -16), ha="center")
    site.annotate("indoors", (-40, 1.5), color=_GREY)
    site.set(xlim=(-42, 42), ylim=(-22, 22), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    site.set_title("(c) Anchors at these angles, from above")
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(
        f"A closed polygon reaches the bound: PEB {target_objectives(links).peb_m:.4f} m, "
        f"least possible {single_target_bounds(_FIGURE_2_WEIGHTS).peb_m:.4f} m"
    )
    return figure


def optimum_polygons() -> Figure:
    """Figure 3: each target's polygon under the E-optimal anchors for three floors."""
    candidates, targets = paper_candidates(1.0), paper_targets(floors=3)
    selection = solve_exactly(wall_problem(candidates, targets, FIGURE_DRONES, "e"))
    anchors = candidates[list(selection.chosen)]
    links = window_links(anchors, targets)
    mad_m = target_objectives(links).mad_m

    figure = Figure(figsize=(10, 8.4), layout="constrained")
    panels = figure.subplots(3, 4, gridspec_kw={"hspace": 0.06})[::-1]
    for axes, own, error_m in zip(panels.flat, links, mad_m, strict=True):
        corners = polygon_corners(own)
        perimeter = (own**2).sum()
        _draw_sides(axes, corners)
        axes.plot([corners[-1].real, 0], [corners[-1].imag, 0], ":", color="black")
        _frame(axes, corners)
        worst = error_m >= mad_m.max() * (1 - 1e-9)
        axes.set_xlabel(
            f"S = {perimeter:,.0f} /m², r = {abs(corners[-1]) / perimeter:.2f} S\n"
            f"MAD {1000 * error_m:.1f} mm{', the worst' if worst else ''}",
            fontsize=9,
            fontweight="bold" if worst else "normal",
        )
        axes.set(xticks=[], yticks=[])
    for axes, (x, y, _) in zip(panels[-1], targets[-4:], strict=True):
        axes.set_title(f"Target at ({x:g}, {y:g}) m".replace("-", "−"), fontsize=10)
    for floor, row in enumerate(panels):
        row[0].set_ylabel(f"Floor {floor}")
    labels = [f"anchor ({x:g}, {y:g}, {z:g})".replace("-", "−") for x, y, z in anchors]
    handles = [
        Line2D([], [], color=colour, linewidth=2, label=label)
        for colour, label in zip(_ANCHOR_COLOURS, labels, strict=True)
    ]
    handles.append(Line2D([], [], color="black", linestyle=":", label="residual r"))
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle("The E-optimal four anchors for three floors: each polygon at its own scale")
    return figure


def error_boxes(solves: pd.DataFrame) -> Figure:
    """Figure 4: the worst target's PEB, CER and MAD, by spacing and method."""
    shown = solves[solves.drones == FIGURE_DRONES]
    figure = Figure(figsize=(10, 8.4), layout="constrained")
    panels = figure.subplots(3, 1, sharex=True)
    for axes, metric in zip(panels, METRICS.values(), strict=True):
        handles = _draw_boxes(axes, shown, metric, METHODS)
        axes.set_ylabel(f"Worst {metric.removesuffix('_m').upper()} (m)")
    panels[-1].set_xlabel("Candidate spacing d (m)")
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(f"Errors with {FIGURE_DRONES} anchors, over {_grids(solves)}")
    return figure


def time_boxes(solves: pd.DataFrame) -> Figure:
    """Figure 5: the time to a proof, by spacing, criterion and number of anchors."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(DRONES), sharey=True)
    for axes, drones in zip(panels, DRONES, strict=True):
        handles = _draw_boxes(axes, solves[solves.drones == drones], "solve_s", ("exact",))
        limit = axes.axhline(TIME_LIMIT_S, color=_GREY, linestyle="--")
        axes.set(yscale="log", title=f"K = {drones}", xlabel="Candidate spacing d (m)")
    limit.set_label(f"the paper's time limit, {TIME_LIMIT_S:g} s")
    panels[0].set_ylabel("Solve time, links included (s)")
    figure.legend(handles=[*handles, limit], loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"Solve times, over {_grids(solves)}")
    return figure


def _grids(solves: pd.DataFrame) -> str:
    trials = solves.trial.nunique()
    return f"{trials} shifted {'grids' if trials > 1 else 'grid'} for each spacing"


def _draw_boxes(
    axes: Axes, solves: pd.DataFrame, column: str, methods: tuple[str, ...]
) -> list[Patch]:
    """A group of boxes for each spacing. Returns the legend's entries."""
    series = [(method, criterion) for method in methods for criterion in METRICS]
    step, handles = 0.8 / len(series), []
    for place, (method, criterion) in enumerate(series):
        own = solves[(solves.method == method) & (solves.criterion == criterion)]
        colour = _CRITERION_COLOURS[criterion]
        fill = colour + "90" if method == "exact" else "white"
        axes.boxplot(
            [own[column][own.spacing_m == spacing_m] for spacing_m in SPACINGS_M],
            positions=np.arange(len(SPACINGS_M)) + (place + 0.5) * step - 0.4,
            widths=0.8 * step,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"edgecolor": colour, "facecolor": fill},
            medianprops={"color": "black"},
            whiskerprops={"color": colour},
            capprops={"color": colour},
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colour},
        )
        handles.append(
            Patch(label=f"{method} {criterion.upper()}", edgecolor=colour, facecolor=fill)
        )
    axes.set_xticks(range(len(SPACINGS_M)), map(str, SPACINGS_M))
    axes.grid(axis="y", alpha=0.3)
    return handles


def _draw_sides(axes: Axes, corners: np.ndarray) -> None:
    for start, end, colour in zip(corners[:-1], corners[1:], _ANCHOR_COLOURS, strict=True):
        _arrow(axes, start, end, colour)


def _arrow(axes: Axes, start: complex, end: complex, colour: str) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=style)


def _frame(axes: Axes, points: np.ndarray) -> None:
    """Show a square around complex `points`."""
    plane: Floats = np.array([points.real, points.imag])
    x, y = (plane.min(axis=1) + plane.max(axis=1)) / 2
    reach = 0.58 * np.ptp(plane, axis=1).max()
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
