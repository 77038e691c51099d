"""What the engine and QGIS must agree on to read a GeoPackage of plans, of any format so far.

Fields and options are only ever added. Where a file lacks one, it reads as it was then meant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, TypeVar

from .options import Options, specs
from .parsing import format_value

FORMAT_VERSION = 2
# Links are kept in single precision, so no smaller gap can be told from rounding.
LEAST_GAP = 1e-6
# Heights such as 10.85 m are common, and Python and QGIS would round them different ways.
TIE_BREAK_M = 1e-6

Record = TypeVar("Record")


@dataclass(frozen=True)
class StoredPlan:
    """A row of the layer `plans`. An infeasible plan's errors are infinite."""

    plan_id: int
    building_id: str
    facade_id: str | None
    rank: int
    status: str
    message: str | None = None
    criterion: str = "a"
    drones: int = 0
    coverage: float = 0.0
    coverage_one_lost: float = 0.0
    worst_peb_m: float = math.inf
    worst_cer_m: float = math.inf
    worst_mad_m: float = math.inf
    worst_peb_one_lost_m: float = math.inf
    objective_m: float | None = None
    bound_m: float | None = None
    gap: float | None = None
    candidates: int = 0
    targets: int = 0
    solve_s: float = 0.0
    proven: bool = False
    coverage_bound: float | None = None
    coverage_low: float | None = None
    coverage_field: float | None = None

    @property
    def feasible(self) -> bool:
        return self.status != "infeasible"


def record(kind: type[Record], row: Mapping[str, Any]) -> Record:
    """A dataclass from a row. A field that is missing or NULL takes its default, if it has one."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    known = (name for name in names if row.get(name) is not None or not hasattr(kind, name))
    return kind(**{name: row[name] for name in known})


def with_defaults(run: Mapping[str, str]) -> dict[str, str]:
    """The table `run`, and the options that it lacks."""
    return {spec.name: format_value(spec, spec.default) for spec in specs(Options)} | dict(run)


def stored_plan(row: Mapping[str, Any], run: Mapping[str, str]) -> StoredPlan:
    proven = row.get("proven")
    if proven is None:  # format 1
        proven = row["status"] != "given" and is_within(row.get("gap"), float(run["gap"]))
    return record(StoredPlan, {**row, "proven": bool(proven)})


def stored_cell(row: Mapping[str, Any], run: Mapping[str, str]) -> Mapping[str, Any]:
    """A row of the layer `heatmap`."""
    if row.get("covered") is not None:
        return row
    within = row["peb_m"] <= float(run["goal"])  # format 1
    return {**row, "served": row["served"] or within, "covered": within and not row["ambiguous"]}


def stored_wkb(blob: bytes) -> bytes:
    """A GeoPackage's geometry without its header, whose flags say how long its envelope is."""
    return blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 0b111] :]


def in_field(run: Mapping[str, str]) -> bool:
    return run["mode"] == "field"


def maximises_coverage(run: Mapping[str, str]) -> bool:
    return run["aggregate"] == "coverage"


def optimised_coverage(plan: StoredPlan, run: Mapping[str, str]) -> float:
    """The figure that `coverage_bound` is about."""
    return plan.coverage_one_lost if run["survive_loss"] == "true" else plan.coverage


def is_within(gap: float | None, allowed: float) -> bool:
    """Whether a gap amounts to a proof."""
    return gap is not None and gap <= max(allowed, LEAST_GAP)


def percent(share: float) -> str:
    """Rounded down, so that no coverage is overstated."""
    return "under 1%" if 0 < share < 0.01 else f"{math.floor(100 * share + 1e-7)}%"


def percent_up(share: float) -> str:
    """Rounded up, so that a bound stays one."""
    return f"{math.ceil(100 * share - 1e-7)}%"


def tenths(height_m: float) -> float:
    """A height as every map, screen and sheet shows it."""
    return round(float(height_m) + TIE_BREAK_M, 1) + 0.0  # never −0


def metres(error_m: float | None) -> str:
    """Two digits, rounded up, so that no error is understated."""
    return _two_digits(error_m, ROUND_CEILING)


def metres_down(bound_m: float | None) -> str:
    """Rounded down, so that a bound stays one."""
    return _two_digits(bound_m, ROUND_FLOOR)


def _two_digits(length_m: float | None, rounding: str) -> str:
    if length_m is None or not math.isfinite(length_m):
        return "no fix"
    # Ten digits first, so that 0.1 + 0.2 stays 0.30.
    return f"{Context(2, rounding).create_decimal(f'{length_m:.9e}'):f} m" if length_m else "0 m"
