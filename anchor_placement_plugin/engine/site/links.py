"""Trace links between anchors and targets on a real site."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ..arrays import Floats, Indices, Mask
from ..compiled import inlined_kernel, inner_kernel, kernel
from ..radio.link import Budget, Opening, Path, Span, band, bend, link_weight, past_jambs
from .blind import blind_stretches
from .facades import Shell
from .model import Building, Site
from .shadows import FROM_M, REACH, REACH_PER_M, TO_M, TOP_Z, Blockers, Shadows

NO_WALL = -1


class Ends(NamedTuple):
    """One end of many links, anchors or targets, with what each can see of each wall."""

    xyz: Floats
    spot: Indices  # its entry in the shadows
    tier: Indices  # a target's tier; for an anchor 0, or -1 if it is inside a building
    shadows: Shadows
    # These are of targets alone.
    opening_z: Floats = np.empty((0, 2))  # its floor's sill and head; for the paper's slit, its z
    draw: Indices = np.empty(0, np.int64)  # its row of the phases
    phases_m: Floats = np.empty((0, 0))  # (draws, walls): a window's middle. Empty: no piers
    # Of anchors alone: what the error of each one's own position adds to its ranges' variance.
    variance_m2: Floats = np.empty(0)


class Traced(NamedTuple):
    """Shapes begin with (targets, anchors)."""

    links: Floats  # √λ·g in the map's frame; zero where no link counts
    path_m: Floats  # infinite there
    wall: np.ndarray  # the wall of first arrival; NO_WALL there
    weight: np.ndarray  # λ
    edge_m: np.ndarray  # how far along that wall it bends


class _Glazing(NamedTuple):
    width_m: float
    pitch_m: float
    first: Indices  # `blind[first[w] : first[w + 1]]` are wall w's stretches without windows
    blind: Floats


class _Ground(NamedTuple):
    west_m: float
    south_m: float
    step_m: float
    z: np.ndarray  # empty on a flat site
    highest_z: float


class Tracer:
    """The links into one building."""

    def __init__(
        self,
        site: Site,
        building: Building,
        shell: Shell,
        budget: Budget,
        windows_m: tuple[float, float],
        hover_error_m: float,
    ) -> None:
        """`windows_m` is their width and pitch. They count for targets that have phases."""
        self._site, self._shell, self._budget = site, shell, budget
        self._hover_error_m = hover_error_m
        self._blockers = Blockers(site, building, shell)
        # Rows of start x, y; direction x, y; length; tier.
        self.frames = np.array([(*w.start, *w.axes[0], w.length_m, w.tier) for w in shell.walls])
        blind = [blind_stretches(wall, site.blind_walls) for wall in shell.walls]
        first = np.cumsum([0, *map(len, blind)])
        self._glazing = _Glazing(float(windows_m[0]), float(windows_m[1]), first, np.vstack(blind))
        self._tier_of_floor = np.zeros(building.floors, np.int64)
        for index, tier in enumerate(shell.tiers):
            self._tier_of_floor[list(tier.floors)] = index
        self._ground = _Ground(0.0, 0.0, 1.0, np.empty((0, 0), np.float32), -math.inf)
        if (terrain := site.terrain) is not None:
            # Unknown ground might be of any height.
            z = np.nan_to_num(terrain.z, nan=1e6).astype(np.float32)
            corner = float(terrain.west_m), float(terrain.south_m)
            self._ground = _Ground(*corner, float(terrain.step_m), z, float(z.max()))

    def anchors(
        self, xyz: Floats, faced: Mask | None = None, error_m: Floats | None = None
    ) -> Ends:
        """With `faced`, (facades, anchors), an anchor has links only through those that it faces.

        Shadows for every wall from every spot would grow with the square of a building's size.
        `error_m` is each anchor's own position error, in place of the hover error: 0 for a mast.
        """
        spots, spot = _spots(xyz)
        if faced is not None:
            facade, anchor = np.nonzero(faced)
            faced = np.zeros((len(faced), len(spots)), bool)
            faced[facade, spot[anchor]] = True
        roof_z = np.full(len(spots), -np.inf)
        prisms = [(b.ground_z, prism) for b in self._site.buildings for prism in b.prisms]
        under, over = shapely.STRtree(shapely.points(spots)).query(
            [prism.footprint for _, prism in prisms], "contains"
        )
        np.maximum.at(roof_z, over, np.array([z + prism.height_m for z, prism in prisms])[under])
        buried = xyz[:, 2] < roof_z[spot]
        shadows = self._blockers.from_outdoors(spots, faced)
        error_m = np.full(len(xyz), float(self._hover_error_m)) if error_m is None else error_m
        tier = -buried.astype(np.int64)
        return Ends(np.ascontiguousarray(xyz), spot, tier, shadows, variance_m2=error_m**2)

    def targets(self, xyz: Floats, floor: Indices) -> Ends:
        spots, spot = _spots(xyz)
        shadows = self._blockers.from_indoors(spots)
        tier = self._tier_of_floor[floor]
        return Ends(np.ascontiguousarray(xyz), spot, tier, shadows, xyz[:, [2, 2]].copy())

    def walls_of(self, facades: list[int]) -> Indices:
        return np.flatnonzero([wall.facade in facades for wall in self._shell.walls])

    def trace(
        self, anchors: Ends, chosen: Indices, targets: Ends, wanted: Indices, walls: Indices
    ) -> Traced:
        """Each link takes the shortest path among `walls` that counts and is heard."""
        # With None, numba compiles a tracer that has no piers to think of.
        phases_m = targets.phases_m if targets.phases_m.size else None
        scene = self.frames, walls, self._ground, self._glazing, phases_m, self._budget
        return _trace(anchors, chosen, targets, wanted, *scene)

    def edge_points(self, walls: np.ndarray, edge_m: np.ndarray) -> Floats:
        """Where on the map links bend."""
        return self.frames[walls, :2] + self.frames[walls, 2:4] * edge_m[:, None]

    def zone(self, targets: Ends, walls: Indices, max_depth_m: float) -> Mask:
        """The targets straight behind the walls."""
        return _zone(targets, self.frames, walls, max_depth_m)


def _spots(xyz: Floats) -> tuple[Floats, Indices]:
    spots, spot = np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_inverse=True)
    return np.column_stack([spots.real, spots.imag]), spot


@inner_kernel
def in_frame(frames: Floats, wall: int, x: float, y: float) -> tuple[float, float]:
    """A point of the map as its distance along the wall, and behind it."""
    east, north = x - frames[wall, 0], y - frames[wall, 1]
    cos, sin = frames[wall, 2], frames[wall, 3]
    return east * cos + north * sin, north * cos - east * sin


@inlined_kernel
def _is_hidden(
    shadows: Shadows, wall: int, spot: int, edge_m: float, from_z: float, edge_z: float
) -> bool:
    if not shadows.seen[wall, spot]:
        return True
    rows = shadows.rows
    for row in range(shadows.first[wall, spot], shadows.first[wall, spot + 1]):
        if rows[row, FROM_M] <= edge_m <= rows[row, TO_M]:
            reach = max(rows[row, REACH] + rows[row, REACH_PER_M] * edge_m, 1.0)
            if edge_z - from_z < (rows[row, TOP_Z] - from_z) * reach:
                return True
    return False


@inner_kernel
def _meets_ground(
    ground: _Ground, start: tuple[float, float, float], end: tuple[float, float, float]
) -> bool:
    column, row = (start[0] - ground.west_m), (start[1] - ground.south_m)
    east, north, up = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    samples = 1 + int(math.sqrt(east * east + north * north) / min(ground.step_m / 2, 2.0))
    for sample in range(samples + 1):
        share = 1 - sample / samples  # from the wall, where the ground is most often in the way
        x, y = (column + share * east) / ground.step_m, (row + share * north) / ground.step_m
        if not (0 <= x <= ground.z.shape[1] - 1 and 0 <= y <= ground.z.shape[0] - 1):
            return True
        i, j = min(int(y), ground.z.shape[0] - 2), min(int(x), ground.z.shape[1] - 2)
        lower = ground.z[i, j] + (ground.z[i, j + 1] - ground.z[i, j]) * (x - j)
        upper = ground.z[i + 1, j] + (ground.z[i + 1, j + 1] - ground.z[i + 1, j]) * (x - j)
        if start[2] + share * up < lower + (upper - lower) * (y - i) - 1e-3:
            return True
    return False


@kernel
def _trace(
    anchors: Ends,
    chosen: Indices,
    targets: Ends,
    wanted: Indices,
    frames: Floats,
    walls: Indices,
    ground: _Ground,
    glazing: _Glazing,
    phases_m: Floats | None,
    budget: Budget,
) -> Traced:
    shape = len(wanted), len(chosen)
    found = Traced(
        np.zeros((*shape, 2)),
        np.full(shape, np.inf),
        np.full(shape, NO_WALL, np.int32),
        np.zeros(shape, np.float32),
        np.empty(shape, np.float32),
    )
    before = np.empty((len(chosen), 4))
    places = np.empty((len(chosen), 2), np.int64)
    for wall in walls:
        count = _list_before(before, places, anchors, chosen, frames, wall)
        if count:
            through = frames, wall, ground, glazing, phases_m, budget
            _trace_wall(found, before[:count], places, anchors.shadows, targets, wanted, *through)
    return found


@inner_kernel
def _list_before(
    before: Floats, places: Indices, anchors: Ends, chosen: Indices, frames: Floats, wall: int
) -> int:
    """Count the anchors before a wall, and list their x, distance, z and variance.

    `places` gets the place of each among the `chosen`, and its spot.
    """
    count = 0
    for place, anchor in enumerate(chosen):
        x, y = in_frame(frames, wall, anchors.xyz[anchor, 0], anchors.xyz[anchor, 1])
        if y < 0 and anchors.tier[anchor] == 0:
            before[count, 0], before[count, 1], before[count, 2] = x, -y, anchors.xyz[anchor, 2]
            before[count, 3] = anchors.variance_m2[anchor]
            places[count, 0], places[count, 1] = place, anchors.spot[anchor]
            count += 1
    return count


@inner_kernel
def _trace_wall(
    found: Traced,
    before: Floats,
    places: Indices,
    outdoors: Shadows,
    targets: Ends,
    wanted: Indices,
    frames: Floats,
    wall: int,
    ground: _Ground,
    glazing: _Glazing,
    phases_m: Floats | None,
    budget: Budget,
) -> None:
    """Improve the links with those through one wall, from the anchors `before` it."""
    east, north, cos, sin, length_m, tier = frames[wall]
    blind = glazing.blind[glazing.first[wall] : glazing.first[wall + 1]]
    has_piers = phases_m is not None
    for row, target in enumerate(wanted):
        target_x, in_m = in_frame(frames, wall, targets.xyz[target, 0], targets.xyz[target, 1])
        if in_m <= 1e-6 or targets.tier[target] != tier:
            continue
        z, target_spot = targets.xyz[target, 2], targets.spot[target]
        glass = band(targets.opening_z[target, 0], targets.opening_z[target, 1])
        phase_m = 0.0 if phases_m is None else phases_m[targets.draw[target], wall]
        for index in range(len(before)):
            x, out_m, anchor_z = before[index, 0], before[index, 1], before[index, 2]
            place, span = places[index, 0], Span(x, out_m, anchor_z, target_x, in_m, z)
            smooth = bend(span, glass)
            if smooth.length_m >= found.path_m[row, place]:
                continue
            for side in range(1 + has_piers):
                opening, path, left_m, right_m = glass, smooth, smooth.edge_x, smooth.edge_x
                if has_piers:
                    opening = _window_beside(smooth, side, phase_m, glazing, glass)
                    left_m, right_m = opening.left, opening.right
                if left_m < 0 or right_m > length_m or _is_blind(blind, left_m, right_m):
                    continue
                if has_piers:
                    path = past_jambs(span, opening, smooth)
                edge_m, edge_z = path.edge_x, path.edge_z
                if (
                    path.length_m >= found.path_m[row, place]
                    or _is_hidden(outdoors, wall, places[index, 1], edge_m, anchor_z, edge_z)
                    or _is_hidden(targets.shadows, wall, target_spot, edge_m, z, edge_z)
                ):
                    continue
                weight = link_weight(span, opening, path, budget, before[index, 3])
                blocked = weight == 0
                if not blocked and min(edge_z, anchor_z) < ground.highest_z:
                    anchor = east + x * cos + out_m * sin, north + x * sin - out_m * cos, anchor_z
                    edge = east + edge_m * cos, north + edge_m * sin, edge_z
                    blocked = _meets_ground(ground, anchor, edge)
                if blocked:
                    continue
                scale = math.sqrt(weight) / path.length_m
                found.links[row, place, 0] = scale * (path.along_m * cos - path.across_m * sin)
                found.links[row, place, 1] = scale * (path.along_m * sin + path.across_m * cos)
                found.path_m[row, place], found.wall[row, place] = path.length_m, wall
                found.weight[row, place], found.edge_m[row, place] = weight, edge_m


@inlined_kernel
def _window_beside(
    smooth: Path, side: int, phase_m: float, glazing: _Glazing, glass: Opening
) -> Opening:
    """Of the two windows either side of where the `smooth` path bends, the nearer or the other."""
    pitches = (smooth.edge_x - phase_m) / glazing.pitch_m
    nearest = math.floor(pitches + 0.5)
    middle_m = phase_m + (nearest + side * (1 if pitches >= nearest else -1)) * glazing.pitch_m
    return Opening(
        middle_m - glazing.width_m / 2, middle_m + glazing.width_m / 2, glass.lo, glass.hi
    )


@inlined_kernel
def _is_blind(stretches: Floats, left_m: float, right_m: float) -> bool:
    blind = False
    for row in range(len(stretches)):
        blind |= stretches[row, 0] <= right_m and left_m <= stretches[row, 1]
    return blind


@kernel
def _zone(targets: Ends, frames: Floats, walls: Indices, max_depth_m: float) -> Mask:
    inside = np.zeros(len(targets.xyz), np.bool_)
    for wall in walls:
        for target in range(len(inside)):
            x, depth_m = in_frame(frames, wall, targets.xyz[target, 0], targets.xyz[target, 1])
            z, spot = targets.xyz[target, 2], targets.spot[target]
            inside[target] |= (
                targets.tier[target] == frames[wall, 5]
                and 0 <= x <= frames[wall, 4]
                and 1e-6 < depth_m <= max_depth_m
                and not _is_hidden(targets.shadows, wall, spot, x, z, z)
            )
    return inside
