"""When each drone starts, and how long it waits at its place.

A mission counts its wait from its own arrival, so a late or slow drone also leaves late. Every
time here therefore has a soonest and a latest value, and the order holds between any two of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ...common.options import ExportOptions
from .legs import LOW_M, STEP_M, Passage, passages
from .search import Route

LATE_S = 30  # a start may be this late
CARRY_OFF_S = 15  # to carry a landed drone away before the next lands on the same point
USABLE_SHARE = 0.75  # of the endurance
START_STEP_S = 5
_HOLD_STEP_S = 6  # a tenth of a minute


@dataclass(frozen=True)
class Slot:
    """Seconds from the first start. Each pair is the soonest and the latest."""

    start_s: int
    wait_s: int  # at its place, as its mission states it
    arrives_s: tuple[float, float]
    back_s: tuple[float, float]  # how long the way back takes

    @property
    def leaves_s(self) -> tuple[float, float]:
        return self.arrives_s[0] + self.wait_s, self.arrives_s[1] + self.wait_s

    @property
    def lands_s(self) -> tuple[float, float]:
        return self.leaves_s[0] + self.back_s[0], self.leaves_s[1] + self.back_s[1]

    @property
    def in_place_s(self) -> int:
        """The drone is surely in place from then until `leave_s`, and surely down by `landed_s`."""
        return math.ceil(self.arrives_s[1])

    @property
    def leave_s(self) -> int:
        return math.floor(self.leaves_s[0])

    @property
    def landed_s(self) -> int:
        return math.ceil(self.lands_s[1])

    @property
    def aloft_s(self) -> float:
        """The longest that the drone can be in the air."""
        return self.lands_s[1] - self.start_s - LATE_S


@dataclass(frozen=True)
class Timetable:
    queues: list[list[Slot]]  # for each take-off point, in launch order
    together_s: int  # from then, all are in place
    hold_s: int
    better_speed: tuple[float, int] | None  # a lower speed in m/s, and the longer hold it gives


def make_timetable(
    queues: Sequence[Sequence[Route]], options: ExportOptions, separation_m: float, gap_m: float
) -> Timetable:
    """Raises InputError if the hold does not fit the endurance."""
    # A drone may reach a high speed quickly or slowly. The timetable allows for both, so a higher
    # speed can cost more waiting than it saves.
    speeds = [options.speed, *np.arange(0.5, options.speed, 0.5).tolist()]
    tried = {speed: _without_hold(queues, speed, separation_m, gap_m) for speed in speeds}
    usable_s = USABLE_SHARE * options.endurance * 60
    holds_s = {speed: _longest_hold_s(usable_s - each[2]) for speed, each in tried.items()}
    best = max(holds_s.items(), key=lambda pair: pair[1])
    better = best if best[1] > max(holds_s[options.speed], 0) else None
    slots, together_s, travel_s = tried[options.speed]
    hold_s = _hold_s(options, travel_s, max(map(len, queues)) > 1, better)
    held = [[replace(slot, wait_s=slot.wait_s + hold_s) for slot in queue] for queue in slots]
    return Timetable(held, together_s, hold_s, None if options.hold else better)


def _without_hold(
    queues: Sequence[Sequence[Route]], speed_m_s: float, separation_m: float, gap_m: float
) -> tuple[list[list[Slot]], int, float]:
    """The slots, the time when all are in place, and the longest flight, for a hold of 0."""
    ways = [[passages(route, speed_m_s) for route in queue] for queue in queues]
    slots = [_go_out(queue, separation_m, gap_m) for queue in ways]
    together_s = math.ceil(max(slot.arrives_s[1] for queue in slots for slot in queue))
    slots = [
        _come_back(queue, [back for _, back in each], together_s, separation_m, gap_m)
        for queue, each in zip(slots, ways, strict=True)
    ]
    return slots, together_s, max(slot.aloft_s for queue in slots for slot in queue)


def clock(seconds: float) -> str:
    """Minutes and seconds, such as 7:05."""
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def _go_out(
    ways: Sequence[tuple[Passage, Passage]], separation_m: float, gap_m: float
) -> list[Slot]:
    slots: list[Slot] = []
    for out, back in ways:
        clear_s = [
            earlier.start_s + LATE_S + _headway_s(its_way, out, separation_m, gap_m)
            for earlier, (its_way, _) in zip(slots, ways, strict=False)
        ]
        start_s = math.ceil(max(clear_s, default=0) / START_STEP_S) * START_STEP_S
        arrives_s = (start_s + out.reached_s[-1], start_s + LATE_S + out.left_s[-1])
        slots.append(Slot(start_s, 0, arrives_s, (back.reached_s[-1], back.left_s[-1])))
    return slots


def _come_back(
    slots: Sequence[Slot], ways: Sequence[Passage], free_s: int, separation_m: float, gap_m: float
) -> list[Slot]:
    """The waits with which none leaves before `free_s`, and the last out is the first back."""
    gone: list[tuple[Slot, Passage]] = []
    for slot, way in zip(slots[::-1], ways[::-1], strict=True):
        clear_s = [
            ahead.leaves_s[1] + _headway_s(its_way, way, separation_m, gap_m)
            for ahead, its_way in gone
        ]
        wait_s = math.ceil(max([free_s, *clear_s]) - slot.arrives_s[0])
        gone.append((replace(slot, wait_s=wait_s), _until_carried_off(way)))
    return [slot for slot, _ in gone[::-1]]


def _until_carried_off(back: Passage) -> Passage:
    """The air over the take-off point stays taken while somebody fetches the drone."""
    offset = back.xyz - back.xyz[-1]
    landing = (np.hypot(*offset[:, :2].T) < STEP_M) & (offset[:, 2] <= LOW_M)
    return replace(back, left_s=np.where(landing, back.left_s[-1] + CARRY_OFF_S, back.left_s))


def _headway_s(leader: Passage, follower: Passage, separation_m: float, gap_m: float) -> float:
    """How much later the follower must begin, to find the leader gone wherever their ways meet."""
    # Each way may come half a step nearer than its points do.
    east, north, up = (
        np.subtract.outer(*pair) for pair in zip(leader.xyz.T, follower.xyz.T, strict=True)
    )
    beside, level = east**2 + north**2 < (separation_m + STEP_M) ** 2, np.abs(up) < gap_m + STEP_M
    ahead, behind = np.nonzero(beside & level)
    left_s = np.append(leader.left_s[1:], leader.left_s[-1])[ahead]
    reached_s = np.append(0, follower.reached_s[:-1])[behind]
    return float((left_s - reached_s).max())


def _longest_hold_s(spare_s: float) -> int:
    return math.floor(spare_s / _HOLD_STEP_S) * _HOLD_STEP_S


def _hold_s(
    options: ExportOptions, travel_s: float, shared: bool, better: tuple[float, int] | None
) -> int:
    """`travel_s` is the longest flight, if there were no hold."""
    spare_s = USABLE_SHARE * options.endurance * 60 - travel_s
    longest_s = _longest_hold_s(spare_s)
    wanted_s = max(longest_s, _HOLD_STEP_S)
    if options.hold is not None:
        wanted_s = math.ceil(round(options.hold * 60, 6))
    if wanted_s <= spare_s:
        return wanted_s
    needed_min = math.ceil((travel_s + wanted_s) / USABLE_SHARE / 6) / 10
    remedy = "give each drone a take-off point of its own" if shared else "take off nearer"
    if better:
        remedy += f". A --speed of {better[0]:g} m/s would hold for {clock(better[1])} min"
    budget = f"an --endurance of {options.endurance:g} min with a quarter in reserve"
    if longest_s <= 0:
        raise InputError(
            f"No hold fits {budget}: going out and coming back can take {travel_s / 60:.1f} min. "
            f"Use aircraft that fly for {needed_min:g} min or more, or {remedy}."
        )
    raise InputError(
        f"A --hold of {options.hold:g} min does not fit {budget}. The longest that fits is "
        f"{longest_s / 60:g} min. Ask for that, use aircraft that fly for {needed_min:g} min, or "
        f"{remedy}."
    )
