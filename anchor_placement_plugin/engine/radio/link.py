"""One link, in the wall frame: the wall is y = 0, the anchor has y < 0, the target y > 0.

The signal passes an opening in the wall. The paper's is a slit: one horizontal edge, level with
the target. `bend` gives the path, its edge point and its gradient, and `link_weight` then λ. They
are two steps so that a tracer can drop a blocked path. Brackets cite the paper's equations.
"""

import math
from typing import Any, NamedTuple

from ...common.radios import Radio
from ..compiled import inlined_kernel

LIGHT_M_PER_S = 299_792_458.0
BOLTZMANN_J_PER_K = 1.380649e-23
NOISE_TEMPERATURE_K = 290.0
_KNIFE_EDGE_FACTOR = 10**0.69


class Budget(NamedTuple):
    """A radio and the errors that no SNR removes, as plain ratios for the kernels."""

    snr_at_1m: float
    two_over_wavelength: float
    indoor_decay_per_m: float
    min_snr: float
    weight_per_snr: float
    least_variance_m2: float
    # What interior walls add to the decay, for each metre of a path beyond the first room.
    wall_decay_per_m: float = 0.0
    first_room_m: float = 0.0


def decay_per_m(loss_db_per_m: Any) -> Any:
    """A loss in dB for each metre, as the exponent's factor. It takes a number or an array."""
    return loss_db_per_m * math.log(10) / 10


def link_budget(radio: Radio, hover_error_m: float = 0.0, range_error_m: float = 0.0) -> Budget:
    wavelength_m = LIGHT_M_PER_S / (radio.frequency_ghz * 1e9)
    bandwidth_hz = radio.bandwidth_mhz * 1e6
    gains_db = radio.tx_gain_db + radio.rx_gain_db + radio.processing_gain_db
    losses_db = radio.noise_figure_db + radio.entry_loss_db
    power_w = 10 ** ((radio.tx_power_dbm - 30 + gains_db - losses_db) / 10)
    noise_w = BOLTZMANN_J_PER_K * NOISE_TEMPERATURE_K * bandwidth_hz
    return Budget(
        snr_at_1m=power_w / noise_w * (wavelength_m / (4 * math.pi)) ** 2,
        two_over_wavelength=2 / wavelength_m,
        indoor_decay_per_m=decay_per_m(radio.indoor_loss_db_per_m),
        min_snr=10 ** (radio.min_snr_db / 10),
        weight_per_snr=2 * (math.pi * bandwidth_hz / LIGHT_M_PER_S) ** 2 / 3,
        least_variance_m2=float(hover_error_m) ** 2 + float(range_error_m) ** 2,
    )


class Span(NamedTuple):
    """The ends of a link. Both distances from the wall are positive."""

    anchor_x: float
    out_m: float
    anchor_z: float
    target_x: float
    in_m: float
    target_z: float


class Opening(NamedTuple):
    """Its limits in x and z. A band has no limits in x, and the paper's slit has lo = hi too."""

    left: float
    right: float
    lo: float
    hi: float


class Path(NamedTuple):
    """Its gradient at the target is (along_m, across_m) / length_m: a unit vector only if level."""

    length_m: float
    along_m: float
    across_m: float
    edge_x: float
    edge_z: float
    outdoor_share: float


@inlined_kernel
def band(lo: float, hi: float) -> Opening:
    return Opening(-math.inf, math.inf, lo, hi)


@inlined_kernel
def bend(span: Span, opening: Opening) -> Path:
    """The shortest path through the opening (8, 9, 23, 25)."""
    if opening.lo == opening.hi:
        along_m, rise_m = span.target_x - span.anchor_x, span.target_z - span.anchor_z
        outdoors_m = math.sqrt(span.out_m * span.out_m + rise_m * rise_m)
        across_m = outdoors_m + span.in_m
        length_m, share = math.sqrt(along_m * along_m + across_m * across_m), outdoors_m / across_m
        return Path(length_m, along_m, across_m, span.anchor_x + share * along_m, opening.lo, share)
    return past_jambs(span, opening, over_band(span, opening))


@inlined_kernel
def over_band(span: Span, opening: Opening) -> Path:
    """The shortest path through an endless band of the opening's height."""
    return _over(span, _clamp(_straight_z(span), opening.lo, opening.hi))


@inlined_kernel
def past_jambs(span: Span, opening: Opening, path: Path) -> Path:
    """From the `path` through a band of the opening's height to that through the opening."""
    if opening.left <= path.edge_x <= opening.right:
        return path
    x = _clamp(path.edge_x, opening.left, opening.right)
    out_m, in_m = _hypot(span.out_m, x - span.anchor_x), _hypot(span.in_m, span.target_x - x)
    z = span.anchor_z + (span.target_z - span.anchor_z) * out_m / (out_m + in_m)
    z = _clamp(z, opening.lo, opening.hi)
    out_m, in_m = _hypot(out_m, z - span.anchor_z), _hypot(in_m, span.target_z - z)
    length_m = out_m + in_m
    stretch = length_m / in_m
    return Path(
        length_m, (span.target_x - x) * stretch, span.in_m * stretch, x, z, out_m / length_m
    )


@inlined_kernel
def diffraction_loss(span: Span, opening: Opening, path: Path, two_over_wavelength: float) -> float:
    """As a ratio of powers: a knife edge (11) for sill or head, and another for the jambs."""
    glass = band(opening.lo, opening.hi)
    smooth = path if opening.lo == opening.hi else bend(span, glass)
    loss = band_loss(span, glass, smooth, two_over_wavelength)
    if opening.left == -math.inf and opening.right == math.inf:
        return loss
    return loss * jamb_loss(span, opening, smooth, path, two_over_wavelength)


@inlined_kernel
def link_weight(span: Span, opening: Opening, path: Path, budget: Budget) -> float:
    """λ, the inverse of the range's variance (12, 14), in 1/m². It is 0 for a link not heard."""
    loss = diffraction_loss(span, opening, path, budget.two_over_wavelength)
    return weight_after(loss, span, path, budget)


@inlined_kernel
def weight_after(loss: float, span: Span, path: Path, budget: Budget) -> float:
    """λ of a link whose diffraction loss is known."""
    snr = budget.snr_at_1m / (straight_m2(span) * loss)
    if snr < budget.min_snr:
        return 0.0
    if budget.indoor_decay_per_m > 0 or budget.wall_decay_per_m > 0:
        snr *= share_left(budget, path.length_m, 1 - path.outdoor_share)
    weight = budget.weight_per_snr * snr
    return 0.0 if snr < budget.min_snr else weight / (1 + weight * budget.least_variance_m2)


@inlined_kernel
def share_left(budget: Budget, length_m: float, indoor_share: float) -> float:
    """The share of the power that is left after the indoor part of a path."""
    by_walls = budget.wall_decay_per_m * max(length_m * indoor_share - budget.first_room_m, 0.0)
    return math.exp(-budget.indoor_decay_per_m * length_m * indoor_share - by_walls)


@inlined_kernel
def band_loss(span: Span, opening: Opening, smooth: Path, two_over_wavelength: float) -> float:
    """The loss on the `smooth` path through the paper's slit, or through a band of glass."""
    if opening.lo == opening.hi:
        # d1·d2 / (d1 + d2)
        reduced_m = smooth.length_m * smooth.outdoor_share * (1 - smooth.outdoor_share)
        rise_m = span.target_z - span.anchor_z
        return _knife_edge(abs(rise_m) * math.sqrt(two_over_wavelength / reduced_m))
    return window_band_loss(span, opening, smooth, two_over_wavelength)


@inlined_kernel
def window_band_loss(
    span: Span, opening: Opening, smooth: Path, two_over_wavelength: float
) -> float:
    """The loss at the nearer of the sill and the head."""
    nearer_m = min(_over(span, opening.lo).length_m, _over(span, opening.hi).length_m)
    is_blocked = smooth.edge_z != _straight_z(span)
    return _edge_loss(nearer_m - math.sqrt(straight_m2(span)), is_blocked, two_over_wavelength)


@inlined_kernel
def jamb_loss(
    span: Span, opening: Opening, smooth: Path, path: Path, two_over_wavelength: float
) -> float:
    """The further loss at the nearer jamb, on the `path` through the opening."""
    jamb_m = min(
        _by_way_of(span, opening.left, path.edge_z), _by_way_of(span, opening.right, path.edge_z)
    )
    grazes = (path.edge_x == opening.left) | (path.edge_x == opening.right)
    return _edge_loss(
        (path.length_m if grazes else jamb_m) - smooth.length_m, grazes, two_over_wavelength
    )


@inlined_kernel
def _edge_loss(detour_m: float, is_blocked: bool, two_over_wavelength: float) -> float:
    """An edge that takes a detour of δ has ν = 2√(δ / wavelength): negative if the way is clear."""
    nu = math.sqrt(2 * two_over_wavelength * max(detour_m, 0.0))
    return _knife_edge(nu if is_blocked else -nu)


@inlined_kernel
def _knife_edge(nu: float) -> float:
    shifted = nu - 0.1
    return (
        1.0
        if nu < -0.78
        else _KNIFE_EDGE_FACTOR * (math.sqrt(shifted * shifted + 1) + shifted) ** 2
    )


@inlined_kernel
def _over(span: Span, edge_z: float) -> Path:
    """The shortest path over an endless horizontal edge."""
    out_m, in_m = (
        _hypot(span.out_m, edge_z - span.anchor_z),
        _hypot(span.in_m, span.target_z - edge_z),
    )
    along_m, unfolded_m = span.target_x - span.anchor_x, out_m + in_m
    across_m, share = unfolded_m * (span.in_m / in_m if in_m else 1.0), out_m / unfolded_m
    return Path(
        _hypot(along_m, unfolded_m),
        along_m,
        across_m,
        span.anchor_x + share * along_m,
        edge_z,
        share,
    )


@inlined_kernel
def _by_way_of(span: Span, x: float, z: float) -> float:
    outdoors_m2 = (x - span.anchor_x) ** 2 + span.out_m**2 + (z - span.anchor_z) ** 2
    indoors_m2 = (x - span.target_x) ** 2 + span.in_m**2 + (z - span.target_z) ** 2
    return math.sqrt(outdoors_m2) + math.sqrt(indoors_m2)


@inlined_kernel
def straight_m2(span: Span) -> float:
    along_m, rise_m = span.target_x - span.anchor_x, span.target_z - span.anchor_z
    return along_m**2 + (span.out_m + span.in_m) ** 2 + rise_m**2


@inlined_kernel
def _straight_z(span: Span) -> float:
    """Where the straight line meets the wall."""
    return span.anchor_z + (span.target_z - span.anchor_z) * span.out_m / (span.out_m + span.in_m)


@inlined_kernel
def _hypot(one: float, other: float) -> float:
    return math.sqrt(one * one + other * other)  # math.hypot takes several times as long


@inlined_kernel
def _clamp(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
