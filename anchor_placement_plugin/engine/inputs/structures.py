"""A building while it is being put together from its outline and its parts."""

from dataclasses import dataclass

from ...common.words import NO_ROOMS
from ..site.model import Area, Building, Prism
from .footprints import Footprint
from .heights import Stature, floors_in
from .notes import Note
from .shapes import NOTHING, tidy
from .tags import Kind

_FENCE_M = 0.3


@dataclass(frozen=True)
class Piece:
    """A solid of one height."""

    area: Area
    stature: Stature
    rooms: bool = True  # false for a canopy, which is only an obstacle

    @property
    def floors(self) -> range:
        return range(self.stature.lowest_floor, self.stature.floors) if self.rooms else range(0)


@dataclass
class Structure:
    name: str
    area: Area
    stature: Stature  # as its own feature states it
    kind: Kind
    pieces: list[Piece]
    notes: list[str]
    skip_reason: str | None
    faulty: bool  # its outline or its height is past a limit

    @classmethod
    def of(
        cls, name: str, notes: tuple[str, ...], footprint: Footprint, stature: Stature, kind: Kind
    ) -> "Structure":
        area, fault = footprint.area, footprint.skip_reason or stature.skip_reason
        if kind.fence and not area.is_empty:
            area = tidy(area.difference(area.buffer(-_FENCE_M, join_style="mitre")))
        pieces = [] if area.is_empty else [Piece(area, stature, not kind.without_rooms)]
        structure = cls(
            name, area, stature, kind, pieces, [*notes, *footprint.notes], fault, bool(fault)
        )
        if kind.underground and (stature.top != "stated" if kind.part else not stature.known):
            structure.vacate(Note("Underground", "it has no facade, and is no obstacle."))
        elif kind.underground:
            structure.skip_reason = Note("Underground", "it has a height, so it stays an obstacle.")
        elif kind.without_rooms and not fault:
            structure.skip_reason = Note(NO_ROOMS, f"{kind.without_rooms}.")
        return structure

    def vacate(self, reason: str) -> None:
        """It keeps its row in the output, with the reason, and takes up no space."""
        self.area, self.pieces, self.skip_reason = NOTHING, [], reason

    def building(self) -> Building:
        lived_in = [piece.stature for piece in self.pieces if piece.rooms] or [self.stature]
        main = max(lived_in, key=lambda s: (s.known, s.floors, s.height_m))
        prisms = [_prism(piece, main.storey_m) for piece in self.pieces]
        tops = [
            (prism.floors.stop, piece.stature.known, piece.stature.source)
            for piece, prism in zip(self.pieces, prisms, strict=True)
            if prism.floors
        ]
        floors, _, source = max(tops, default=(main.floors, main.known, main.source))
        # One note of each kind is enough, however many parts have it.
        guesses: dict[str, str] = {}
        for piece in sorted(self.pieces, key=lambda piece: piece.stature is not main):
            for note in piece.stature.notes if piece.rooms or len(self.pieces) == 1 else ():
                of_part = Note(note.kind, f"for a part, {note.detail}")
                guesses.setdefault(note.kind, note if len(self.pieces) == 1 else of_part)
        # Without parts, a building stands on the ground, and its top is known if its floors are.
        plain = len(prisms) == 1 and not self.pieces[0].stature.lowest_floor
        plain = plain and prisms[0].height_known == (source != "default")
        return Building(
            building_id=self.name,
            footprint=self.area,
            floors=floors,
            height_m=max((prism.height_m for prism in prisms), default=main.height_m),
            floors_source=source,
            storey_m=main.storey_m,
            parts=() if plain else tuple(prisms),
            skip_reason=self.skip_reason,
            notes=(*self.notes, *guesses.values()),
        )


def _prism(piece: Piece, storey_m: float) -> Prism:
    """All parts share the storey height of the tallest."""
    stature, floors = piece.stature, piece.floors
    if floors and stature.source == "height" and storey_m != stature.storey_m:
        count = floors_in(stature.floors * stature.storey_m, storey_m)
        floors = range(min(floors.start, count - 1), count)
    raised_m = floors.stop * storey_m if storey_m > stature.storey_m else 0.0
    return Prism(piece.area, floors, max(stature.height_m, raised_m), stature.top != "unknown")
