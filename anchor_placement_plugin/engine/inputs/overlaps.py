"""Features that overlap: parts join their building, and no floor belongs to two buildings."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from ..progress import log
from ..site.model import Area
from .heights import Stature
from .limits import MOST_ENCLOSING_M2, MOST_PARTS
from .notes import Note
from .shapes import NOTHING, tidy
from .structures import Piece, Structure
from .table import counted, listed
from .tops import unknown_top

_HAIRLINE_M = 0.1  # neighbours that reach this far into each other only share a wall
_SLIVER_M = 0.5
_PART_SHARE = 0.5  # the share of a `building:part` that must lie inside its outline
_INSIDE_SHARE = 0.8  # the share of any other feature that must, for it to become a part
_FILLED_SHARE = 0.9  # the share of an outline that parts must cover, to replace its height


def resolve_overlaps(structures: list[Structure]) -> dict[str, str]:
    """Changes the list in place. Returns, by its id, the building that each part went into."""
    hosts = _join_parts(structures)
    structures[:] = [structure for structure in structures if structure.name not in hosts]
    nested = _join_nested(structures)
    _share_out(structures)
    return {part: nested.get(host, host) for part, host in hosts.items()} | nested


def _join_parts(structures: list[Structure]) -> dict[str, str]:
    """Each `building:part` joins the outline around it, and gives it its height in that place."""
    standing = [s for s in structures if s.pieces and not s.faulty and not s.kind.underground]
    parts = [s for s in standing if s.kind.part]
    outlines = [s for s in standing if not s.kind.part]
    if not parts:
        return {}
    tree = shapely.STRtree([outline.area for outline in outlines])
    families: dict[int, list[Structure]] = defaultdict(list)
    for part in parts:
        near = tree.query(part.area, "intersects")
        shares = (
            shapely.area(shapely.intersection(tree.geometries[near], part.area)) / part.area.area
        )
        choices = [
            (outlines[at].skip_reason is not None, -round(share, 1), outlines[at].area.area, at)
            for at, share in zip(near, shares, strict=True)
            if share >= _PART_SHARE
        ]
        if choices:
            families[min(choices)[-1]].append(part)
    hosts: dict[str, str] = {}
    for at, family in families.items():
        outline = outlines[at]
        own = outline.pieces[0]
        pieces = [_inherit(part.pieces[0], own) for part in family]
        # An outline usually states its tallest part's floors. One that states fewer is a podium.
        replacing = [
            piece
            for piece in pieces
            if piece.floors
            and not (own.stature.known and piece.stature.floors > own.stature.floors)
        ]
        _absorb(outline, family, pieces, replacing)
        hosts |= {part.name: outline.name for part in family}
    return hosts | _join_touching([part for part in parts if part.name not in hosts])


def _inherit(part: Piece, outline: Piece) -> Piece:
    """A part that states nothing is as high as its building, unless it is a tower."""
    own = part.stature if part.stature.known else outline.stature
    if part.stature.rises_above:
        own = unknown_top(own, "a tower or a skyway")
    elif outline.stature.is_hall and own.top == "floors":
        own = unknown_top(own, "a hall")
    elif own.is_hall and own.top == "unknown" and outline.stature.top == "stated":
        own = replace(outline.stature, floors=own.floors, lowest_floor=own.lowest_floor)
    return replace(part, stature=own)


def _join_touching(parts: list[Structure]) -> dict[str, str]:
    """Parts that have no outline and touch are one building, named after the largest."""
    if len(parts) < 2:
        return {}
    from scipy.sparse import coo_array, csgraph

    areas = [part.area for part in parts]
    pairs = shapely.STRtree(areas).query(areas, "dwithin", _HAIRLINE_M)
    _, groups = csgraph.connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs))))
    hosts: dict[str, str] = {}
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = [parts[at] for at in np.flatnonzero(groups == group)]
        host, *family = sorted(members, key=lambda s: (bool(s.skip_reason), -round(s.area.area, 2)))
        _absorb(host, family, [piece for part in family for piece in part.pieces], [])
        hosts |= {part.name: host.name for part in family}
    return hosts


def _join_nested(structures: list[Structure]) -> dict[str, str]:
    """A feature inside a larger one, such as a tower on its podium, is a part of it too."""
    live = sorted(_plannable(structures), key=lambda structure: -round(structure.area.area, 2))
    tree = _cores(live)
    hosts: dict[str, str] = {}
    for at, host in enumerate(live):
        if host.name in hosts:
            continue
        near = [
            live[other]
            for other in sorted(tree.query(tree.geometries[at], "intersects"))
            if other > at
        ]
        family = [
            other
            for other in near
            if other.name not in hosts
            and other.area.intersection(host.area).area >= _INSIDE_SHARE * other.area.area
        ]
        if family and host.area.area > MOST_ENCLOSING_M2:
            _dismiss(host, family)
        elif family:
            _absorb_nested(host, family)
            hosts |= {other.name: host.name for other in family}
    return hosts


def _absorb_nested(host: Structure, family: list[Structure]) -> None:
    pieces = [piece for other in family for piece in other.pieces]
    known = [piece for piece in pieces if piece.stature.known]
    filled_m2 = _FILLED_SHARE * host.area.area
    if not any(piece.stature.known for piece in host.pieces):
        replacing = known
    else:
        # A second copy of the outline that lacks a height says nothing new.
        pieces = [
            piece
            for piece in pieces
            if piece.stature.known or piece.stature.rises_above or piece.area.area < filled_m2
        ]
        tallest = max(piece.stature.floors for piece in host.pieces)
        described = _union(known).area >= filled_m2 and any(
            piece.stature.floors >= tallest for piece in known
        )
        replacing = known if described and len(host.pieces) == 1 else []
    _absorb(host, family, pieces, replacing)
    for other in family:
        other.vacate(Note("Part of another building", f"it is planned with {host.name}."))


def _absorb(
    host: Structure, family: list[Structure], pieces: list[Piece], replacing: list[Piece]
) -> None:
    """Add `pieces` to the host, whose own give way to those in `replacing`."""
    taken = _union(replacing)
    rests = [replace(piece, area=tidy(piece.area.difference(taken))) for piece in host.pieces]
    rests = [rest for rest in rests if not rest.area.is_empty]
    if replacing:
        rests, seams = _without_seams(rests)
        pieces = [*pieces, *(_like_neighbour(seam, replacing) for seam in seams)]
    host.pieces = _as_high_as(host.pieces, list(dict.fromkeys([*rests, *pieces])))
    whole = tidy(shapely.union_all([host.area, *(piece.area for piece in pieces)]))
    if whole.area > host.area.area + _HAIRLINE_M**2:
        host.area = whole
    names = listed((other.name for other in family), 5)
    host.notes.append(Note("Parts joined", f"{names}."))
    if len(host.pieces) > MOST_PARTS:
        tallest = max(
            host.pieces, key=lambda piece: (piece.stature.top == "unknown", piece.stature.height_m)
        )
        host.skip_reason = Note(
            "Too many parts",
            f"{len(host.pieces):,} is past the limit of {MOST_PARTS:,}. "
            "Dissolve those of one height.",
        )
        host.pieces = [replace(tallest, area=host.area)]


def _as_high_as(outline: list[Piece], pieces: list[Piece]) -> list[Piece]:
    """Parts that only count floors must not make a building lower than its outline says."""
    known = [piece.stature for piece in outline if piece.stature.known]
    # What is only assumed for a hall or a tower must not replace a part's own height.
    known = [stature for stature in known if stature.top != "unknown"]
    top = max(known, key=lambda stature: stature.height_m, default=None)
    highest_m = max(piece.stature.height_m for piece in pieces)
    if top is None or highest_m >= top.height_m:
        return pieces

    def raised(own: Stature) -> Stature:
        if own.floors == top.floors and own.top != "unknown":
            return replace(top, lowest_floor=own.lowest_floor)
        return replace(own, height_m=top.height_m)

    return [
        replace(piece, stature=raised(piece.stature))
        if piece.stature.height_m == highest_m
        else piece
        for piece in pieces
    ]


def _without_seams(rests: list[Piece]) -> tuple[list[Piece], list[Area]]:
    """Splits off the thin strips that parts leave uncovered: they are not walls of full height."""
    kept, seams = [], []
    for rest in rests:
        body = rest.area.buffer(-_SLIVER_M / 2, join_style="mitre")
        body = tidy(body.buffer(_SLIVER_M / 2, join_style="mitre").intersection(rest.area))
        if not body.is_empty:
            kept.append(replace(rest, area=body))
        strips = shapely.get_parts(tidy(rest.area.difference(body)))
        seams += [strip for strip in strips if strip.area > _HAIRLINE_M**2]
    return kept, seams


def _like_neighbour(seam: Area, pieces: list[Piece]) -> Piece:
    around = seam.buffer(_HAIRLINE_M)
    return replace(max(pieces, key=lambda piece: piece.area.intersection(around).area), area=seam)


def _dismiss(area: Structure, inside: list[Structure]) -> None:
    """A vast outline around other buildings is a district drawn as one."""
    reason = Note(
        "Too large for a building",
        f"it covers {area.area.area / 1e4:,.0f} ha around "
        f"{counted(len(inside), 'other')}. Correct or remove its outline.",
    )
    log.warning("%s was left out, as an obstacle too. %s", area.name, reason)
    area.vacate(reason)


def _share_out(structures: list[Structure]) -> None:
    """Where two buildings overlap in part, the overlap goes to the higher."""
    live = sorted(_plannable(structures), key=_rank)
    tree = _cores(live)
    for at, lower in enumerate(live):
        for other in sorted(tree.query(tree.geometries[at], "intersects")):
            if other < at and lower.pieces and live[other].pieces:
                _cut(lower, live[other])


def _rank(structure: Structure) -> tuple[bool, float, float]:
    known = [piece.stature.height_m for piece in structure.pieces if piece.stature.known]
    return not known, -max(known, default=0), -round(structure.area.area, 2)


def _cut(lower: Structure, higher: Structure) -> None:
    overlap = tidy(lower.area.intersection(higher.area))
    floors = [
        {
            floor
            for piece in structure.pieces
            if piece.area.intersects(overlap)
            for floor in piece.floors
        }
        for structure in (lower, higher)
    ]
    if overlap.is_empty or not floors[0] & floors[1]:  # a bridge passes over
        return
    # What stood there stays an obstacle, in case it is the higher one after all.
    lost = [replace(p, area=tidy(p.area.intersection(overlap)), rooms=False) for p in lower.pieces]
    least_m = min(piece.stature.height_m for piece in higher.pieces)
    higher.pieces += [
        piece
        for piece in lost
        if not piece.area.is_empty
        if piece.stature.top == "unknown" or piece.stature.height_m > least_m
    ]
    rests = [
        replace(piece, area=tidy(piece.area.difference(higher.area))) for piece in lower.pieces
    ]
    lower.pieces = [piece for piece in rests if not piece.area.is_empty]
    lower.area = tidy(lower.area.difference(higher.area))
    lower.notes.append(
        Note("Overlap removed", f"{overlap.area:,.1f} m² are planned with {higher.name}.")
    )
    if lower.area.is_empty or not any(piece.floors for piece in lower.pieces):
        higher.pieces += lower.pieces
        lower.vacate(
            Note("Part of another building", f"it is planned with {higher.name} and others.")
        )


def _plannable(structures: list[Structure]) -> list[Structure]:
    return [structure for structure in structures if structure.skip_reason is None]


def _cores(structures: list[Structure]) -> shapely.STRtree:
    areas = np.array([structure.area for structure in structures], dtype=object)
    return shapely.STRtree(shapely.buffer(areas, -_HAIRLINE_M, join_style="bevel"))


def _union(pieces: list[Piece]) -> Area:
    return shapely.union_all([NOTHING, *(piece.area for piece in pieces)])
