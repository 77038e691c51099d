"""binder.pdf, for the engine's cab: an overview map, an index, and every building's briefing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import shapely

from ...common import overview
from ...common.plan_format import StoredBuilding, StoredPlan
from ...common.rounding import percent
from ...common.version import VERSION
from ...common.words import one_line, without_flags
from ..pictures.plan_view import PlanView, shortened
from ..progress import OnProgress, log
from ..store.file_names import File
from ..store.reading import PlanFile
from . import advice
from .briefing import draw_briefing, key_sheet
from .district_map import INKS, KEY, DistrictMap
from .pages import HEIGHT_PT, LEFT_PT, TOP_PT, WIDTH_PT, Block, Document, Type, height_pt
from .sheet import Sheet

_TITLE = "Where the drones hover"
_MAP_PT = (WIDTH_PT, 384)
_HEADS = ("Building", "", "Covered", "Main reason for the rest", "Map", "Page")
_SHARES = (5.2, 0.45, 1.45, 6.6, 0.85, 0.95)
_LONGEST_NAME, _LONGEST_REASON = 120, 400
_PAGES_EACH = 2
_INDEX_PT = HEIGHT_PT  # of a page of the index


def binder_file(file: PlanFile, plans: Sequence[StoredPlan], on_progress: OnProgress) -> File:
    """A briefing for each of `plans`. The index also has the buildings that got no plan."""
    document = Document(f"{_TITLE}: binder", "Anchor placement briefings")
    index = _Index(file, plans)
    _draw_overview(document, file, plans, index)
    index.draw(document)
    document.canvas.bookmarkPage("briefings")
    document.canvas.addOutlineEntry("Briefings", "briefings")
    by_building, warned = {plan.building_id: plan for plan in plans}, []
    for done, building in enumerate(each for each in index.buildings if each.coverage is not None):
        title = shortened(_title(building), _LONGEST_NAME)
        on_progress(done, len(plans), f"Exporting {title}")
        page = str(document.canvas.getPageNumber())
        document.canvas.bookmarkPage(page)
        document.canvas.addOutlineEntry(title, page, level=1)
        view = PlanView(file, by_building[building.building_id])
        warned += draw_briefing(document, view, None)
    for warning in dict.fromkeys(warned):
        log.warning("%s", warning)
    document.canvas.showOutline()
    return "binder.pdf", document.finish()


class _Index:
    """The buildings by name, as a crew looks them up, and the page of each one's briefing."""

    def __init__(self, file: PlanFile, plans: Sequence[StoredPlan]) -> None:
        self._type, buildings = Type(), overview.with_plans(file, plans)
        self.buildings = sorted(buildings, key=_alphabetical)
        self.map = DistrictMap(file, buildings, _MAP_PT)
        self._landmarks = self.map.landmarks()
        self.pages: dict[str, str] = {}
        self._by_page = list(self._paginate())
        # Printed on both sides, each briefing then has a sheet of its own.
        self._blank = len(self._by_page) % 2 == 0
        first = 2 + len(self._by_page) + self._blank
        planned = (each for each in self.buildings if each.coverage is not None)
        for number, building in enumerate(planned):
            self.pages[building.building_id] = str(first + _PAGES_EACH * number)

    def draw(self, document: Document) -> None:
        document.canvas.bookmarkPage("index")
        document.canvas.addOutlineEntry("Index", "index")
        for buildings in self._by_page:
            self.draw_rows(document, buildings, document.draw([self.head("Index, by name")]))
            document.end_page(_footer())
        if self._blank:
            document.end_page(f"{_footer()} This page is empty.")

    def head(self, heading: str) -> Block:
        heads = [self._type.small(head) for head in _HEADS]
        return [self._type.heading(heading), self._type.table([heads], _SHARES)]

    def draw_rows(
        self, document: Document, buildings: Iterable[StoredBuilding], top_pt: float
    ) -> None:
        """As many as fit on the page. Each is a link to its briefing."""
        for building in buildings:
            row = self._row(building)
            if top_pt - height_pt(row) < TOP_PT - HEIGHT_PT - 0.01:
                return
            bottom_pt = document.draw([row], top_pt)
            if page := self.pages.get(building.building_id):
                box = (LEFT_PT, bottom_pt, LEFT_PT + WIDTH_PT, top_pt)
                document.canvas.linkAbsolute("", page, box)
            top_pt = bottom_pt

    def _paginate(self) -> Iterable[list[StoredBuilding]]:
        room_pt = _INDEX_PT - height_pt(self.head("Index"))
        page: list[StoredBuilding] = []
        left_pt = room_pt
        for building in self.buildings:
            row_pt = height_pt(self._row(building))
            if row_pt > left_pt:
                yield page
                page, left_pt = [], room_pt
            page.append(building)
            left_pt -= row_pt
        yield page

    def _row(self, building: StoredBuilding) -> Block:
        title, type_ = _title(building), self._type
        names = [type_.text(shortened(title, _LONGEST_NAME))]
        if one_line(building.address) not in ("", title):
            names.append(type_.small(shortened(building.address, _LONGEST_NAME)))
        elif landmark := self._landmarks.get(building.building_id):
            names.append(type_.small(shortened(f"near {landmark}", _LONGEST_NAME)))
        ink = INKS[overview.band_of(building)]
        cells = [
            names,
            Sheet(9, 10, lambda pen: pen.area(shapely.box(0, 0, 9, 9), ink)),
            "no plan" if building.coverage is None else percent(building.coverage, "<1%"),
            type_.small(shortened(without_flags(building.reason), _LONGEST_REASON)),
            self.map.square(building),
            self.pages.get(building.building_id, ""),
        ]
        return [type_.table([cells], _SHARES, heads=False)]


def _draw_overview(
    document: Document, file: PlanFile, plans: Sequence[StoredPlan], index: _Index
) -> None:
    document.canvas.bookmarkPage("overview")
    document.canvas.addOutlineEntry("Overview", "overview")
    type_ = Type()
    top_pt = document.draw(
        [
            [type_.title(_TITLE), type_.text(overview.tally(index.buildings))],
            [type_.text(overview.basis(file.settings, plans))],
            [type_.heading("The share of each building that is covered; numbers are pages")],
            [Sheet(*_MAP_PT, lambda pen: index.map.paint(pen, index.pages)), key_sheet(KEY)],
        ]
    )
    worst = overview.worst_first(index.buildings)
    short = [each for each in worst if overview.band_of(each) != overview.BANDS[0]]
    if short:
        heading = f"The least covered; the index has all {len(short):,} that are under 90%"
        index.draw_rows(document, short, document.draw([index.head(heading)], top_pt))
    document.end_page(_footer())


def _footer() -> str:
    return (
        f"Binder of {advice.today()} · Anchor Placement {VERSION} · A plan is no permission to fly."
    )


def _title(building: StoredBuilding) -> str:
    return one_line(building.name or building.address or building.building_id)


def _alphabetical(building: StoredBuilding) -> tuple[bool, list[str]]:
    """École stands under E, and number 9 before 10. Those known only by their id come last."""
    letters = unicodedata.normalize("NFKD", _title(building).casefold())
    plain = "".join(char for char in letters if not unicodedata.combining(char))
    words = [word.zfill(20) if word.isdigit() else word for word in re.findall(r"\d+|\D+", plain)]
    return not (building.name or building.address), words
