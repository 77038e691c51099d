"""The timetable of an incident that outlasts a battery.

The aircraft of one anchor take turns. Each has a take-off point, a route and a hover point of its
own, and no two routes come near each other. So aircraft cannot meet, however late one of them is,
and the timetable only has to keep the anchors in place. Times are seconds from the first start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from ...common.errors import InputError
from ...common.options import ExportOptions
from .legs import passages
from .search import Route
from .timetable import LATE_S, START_STEP_S, USABLE_SHARE, Slot

OVERLAP_S = 10  # the relief is surely in place this long before the other may leave
_SHORTEST_STAY_S = 60
_APART_S = 30  # between the departures of two anchors that leave a gap
_TICK_S = 5

# One anchor's flights in order, each with the index of its aircraft among the anchor's.
Turns = list[tuple[int, Slot]]


@dataclass(frozen=True)
class Rota:
    turns: list[Turns]  # for each anchor that flies
    from_s: int  # all are in place from then
    until_s: int  # the end of the duration
    lacking: list[int]  # for each anchor, the further aircraft that would close its gaps


@dataclass(frozen=True)
class _Way:
    """A route's soonest and latest times, and the longest wait that keeps the reserve."""

    out_s: tuple[float, float]
    back_s: tuple[float, float]
    wait_s: int

    @property
    def stay_s(self) -> float:
        """For how long the aircraft is surely in place."""
        return self.wait_s + self.out_s[0] - self.out_s[1] - LATE_S

    def slot(self, start_s: int, wait_s: int) -> Slot:
        arrives_s = (start_s + self.out_s[0], start_s + LATE_S + self.out_s[1])
        return Slot(start_s, wait_s, arrives_s, self.back_s)


def make_rota(routes: Sequence[Sequence[Route]], duration_s: int, options: ExportOptions) -> Rota:
    """`routes` has, for each anchor, the route of each of its aircraft.

    Raises InputError if a battery does not last for a useful stay.
    """
    ways = [[_way(route, options) for route in own] for own in routes]
    stay_s = min(way.stay_s for own in ways for way in own)
    from_s = math.ceil(LATE_S + max(own[0].out_s[1] for own in ways))
    if stay_s < 2 * _SHORTEST_STAY_S:
        needed_min = options.endurance + (2 * _SHORTEST_STAY_S - stay_s) / USABLE_SHARE / 60
        raise InputError(
            f"An --endurance of {options.endurance:g} min, with a quarter in reserve, is used up "
            f"by going out and coming back. Use aircraft that fly for {math.ceil(needed_min)} min "
            "or more, or take off nearer. So short a flight also takes many --spares."
        )
    until_s, turnaround_s = from_s + duration_s, options.turnaround * 60

    def turns(own: Sequence[_Way], anchor: int, cut_s: int = 0) -> Turns:
        # At the end, too, they leave one after another.
        return _turns(own, cut_s, until_s + anchor * _APART_S, until_s, turnaround_s)

    def lacking(own: list[_Way], anchor: int) -> int:
        worst = min(own, key=lambda way: way.stay_s)
        return next(n for n in count() if not _gaps(turns(own + [worst] * n, anchor), until_s))

    short = [lacking(own, anchor) for anchor, own in enumerate(ways)]
    choices = []
    for anchor, own in enumerate(ways):
        # The first flight of an anchor with gaps may be cut short, which moves all its gaps.
        most_s = own[0].wait_s + own[0].out_s[0] - from_s - _SHORTEST_STAY_S if short[anchor] else 0
        step_s = 10 * max(math.ceil(most_s / 1000), 1)
        cuts_s = range(0, max(math.floor(most_s), 0) + 1, step_s)
        choices.append([turns(own, anchor, cut_s) for cut_s in cuts_s])
    return Rota(_staggered(choices, until_s), from_s, until_s, short)


def _way(route: Route, options: ExportOptions) -> _Way:
    out, back = ((way.reached_s[-1], way.left_s[-1]) for way in passages(route, options.speed))
    return _Way(out, back, math.floor(USABLE_SHARE * options.endurance * 60 - out[1] - back[1]))


def _turns(
    ways: Sequence[_Way], cut_s: int, end_s: int, until_s: int, turnaround_s: float
) -> Turns:
    """Each flight starts just in time to relieve the last, or else as soon as it is ready."""
    ready_s, turns = [0] * len(ways), Turns()
    while not turns or turns[-1][1].leave_s < until_s:
        aircraft = len(turns) % len(ways)
        way, start_s = ways[aircraft], 0
        if turns:
            due_s = turns[-1][1].leave_s - OVERLAP_S - LATE_S - way.out_s[1]
            start_s = max(ready_s[aircraft], math.floor(due_s / START_STEP_S) * START_STEP_S)
        if way.slot(start_s, 0).in_place_s >= until_s:
            break
        longest_s = way.wait_s if turns else way.wait_s - cut_s
        slot = way.slot(start_s, min(longest_s, math.ceil(end_s - start_s - way.out_s[0])))
        ready_s[aircraft] = math.ceil((slot.landed_s + turnaround_s) / START_STEP_S) * START_STEP_S
        turns.append((aircraft, slot))
    return turns


def _gaps(turns: Turns, until_s: int) -> list[tuple[int, int]]:
    """The times, up to `until_s`, when none of the anchor's aircraft is surely in place."""
    spans = [(one.leave_s, other.in_place_s) for (_, one), (_, other) in pairwise(turns)]
    return [(a, b) for a, b in (*spans, (turns[-1][1].leave_s, until_s)) if a < b]


def _staggered(choices: Sequence[Sequence[Turns]], until_s: int) -> list[Turns]:
    """One choice for each anchor, such that as few as possible are away at the same time."""
    ticks = until_s // _TICK_S + 1
    # For each choice and tick: whether the anchor is away, and whether it has only just left.
    masks = [np.zeros((len(own), 2, ticks), np.int8) for own in choices]
    for own, mask in zip(choices, masks, strict=True):
        for turns, (away, leaving) in zip(own, mask, strict=True):
            for left_s, back_s in _gaps(turns, until_s):
                away[left_s // _TICK_S : back_s // _TICK_S + 1] = 1
                leaving[left_s // _TICK_S : (left_s + _APART_S) // _TICK_S + 1] = 1

    def costs(anchor: int, chosen: Sequence[int]) -> np.ndarray:
        rest = sum(masks[other][choice] for other, choice in enumerate(chosen) if other != anchor)
        away, leaving = np.moveaxis(masks[anchor] + rest, 1, 0)
        # A moment with one more anchor away is worse than any length of time without it.
        weights = (ticks + 1.0) ** np.arange(len(masks) + 2)
        return weights[away].sum(axis=1) + weights[-1] * (leaving > 1).any(axis=1)

    def improved(chosen: list[int]) -> tuple[float, list[int]]:
        for _ in range(10):
            before = list(chosen)
            for anchor in movable:
                own = costs(anchor, chosen)
                if own.min() < own[chosen[anchor]]:
                    chosen[anchor] = int(own.argmin())
            if chosen == before:
                break
        return costs(0, chosen)[chosen[0]], chosen

    movable = [anchor for anchor, own in enumerate(choices) if len(own) > 1]
    starts = []
    for order in (movable, movable[::-1]):
        for spread in (1.0, 0.85, 0.7):
            share = dict(zip(order, np.linspace(0, spread, len(order)), strict=True))
            starts.append([round(share.get(a, 0) * (len(c) - 1)) for a, c in enumerate(choices)])
    _, best = min(map(improved, starts))
    return [own[choice] for own, choice in zip(choices, best, strict=True)]
