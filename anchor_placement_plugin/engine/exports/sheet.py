"""Draw shapes that are given in metres on a PDF page, in black, white and greys."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import shapely
from reportlab.lib.colors import HexColor
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from ..arrays import Floats
from ..pictures.layout import rings
from . import fonts

BLACK, WHITE = "#000000", "#ffffff"
_HATCH_STEP_PT = 4.0


class Ink(NamedTuple):
    fill: str | None = None
    width_pt: float = 0.0  # of the edge
    dash: tuple[float, ...] = ()
    hatch: str = ""  # any of / and \
    colour: str = BLACK  # of the edge and the hatching


class Sheet(Flowable):
    """A drawing, painted when its place is known. The page may stretch it to `most_height`."""

    def __init__(
        self, width: float, height: float, paint: Callable[["Pen"], None], most_height: float = 0
    ) -> None:
        super().__init__()
        self.width, self.height, self._paint = width, height, paint
        self.most_height = max(most_height, height)

    def draw(self) -> None:
        self._paint(Pen(self.canv, np.array([self.width, self.height])))


class Pen:
    """Draws in PDF points from the lower left corner. `fit` returns a pen that takes metres."""

    def __init__(self, canvas: Canvas, size: Floats) -> None:
        self._canvas, self.size = canvas, size
        self.scale, self._shift = 1.0, np.zeros(2)

    def fit(self, shape: shapely.Geometry, margin_pt: float | tuple[float, float]) -> "Pen":
        low, high = np.reshape(shape.bounds, (2, 2))
        pen = Pen(self._canvas, self.size)
        pen.scale = float(
            np.min((self.size - 2 * np.array(margin_pt)) / np.maximum(high - low, 1.0))
        )
        pen._shift = self.size / 2 - (low + high) / 2 * pen.scale
        return pen

    @contextmanager
    def part(self, corner: tuple[float, float], size: tuple[float, float]) -> Iterator["Pen"]:
        """A pen for a rectangle of this page, given by its lower left corner."""
        self._canvas.saveState()
        self._canvas.translate(*corner)
        yield Pen(self._canvas, np.array(size))
        self._canvas.restoreState()

    def points(self, xy: Any) -> Floats:
        return np.asarray(xy) * self.scale + self._shift

    @property
    def view(self) -> shapely.Polygon:
        return shapely.box(*-self._shift / self.scale, *(self.size - self._shift) / self.scale)

    def frame(self) -> None:
        """Draw the border, and cut off all that follows at it."""
        border = self._path([self.points(self.view.exterior.coords)])
        self._use(Ink(width_pt=0.6))
        self._canvas.clipPath(border, stroke=1, fill=0)

    def area(self, shape: shapely.Geometry, ink: Ink) -> None:
        outlines = [self.points(ring) for ring in rings(shape)]
        if not outlines:
            return
        canvas, path = self._canvas, self._path(outlines)
        self._use(ink)
        canvas.drawPath(path, stroke=ink.width_pt > 0, fill=ink.fill is not None, fillMode=1)
        if ink.hatch:
            canvas.saveState()
            canvas.clipPath(path, stroke=0, fill=0, fillMode=1)
            self._use(Ink(width_pt=0.4, colour=ink.colour))
            width, height = self.size
            for x in np.arange(-height, width, _HATCH_STEP_PT):
                if "/" in ink.hatch:
                    canvas.line(x, 0, x + height, height)
                if "\\" in ink.hatch:
                    canvas.line(x, height, x + height, 0)
            canvas.restoreState()

    def line(self, xy: Any, ink: Ink) -> None:
        self._use(ink)
        self._canvas.drawPath(self._path([self.points(xy)]), stroke=1, fill=0)

    def arrow(self, start: Floats, direction: Floats, length: float) -> None:
        tip, side = start + direction * length, np.array([direction[1], -direction[0]]) * 2.2
        neck = tip - direction * 5
        self.line([start, neck], Ink(width_pt=0.9))
        self.area(shapely.Polygon([tip, neck + side, neck - side]), Ink(BLACK))

    def text(
        self, xy: Any, text: str, size_pt: float = 7.5, *, centred: bool = True, bold: bool = False
    ) -> None:
        """Write on a white box, so that the text can be read over hatching."""
        x, y = self.points(xy)
        width = text_width(text, size_pt, bold)
        x -= width / 2 if centred else 0
        self._canvas.setFillColor(HexColor(WHITE))
        self._canvas.rect(x - 1, y - 0.55 * size_pt, width + 2, 1.1 * size_pt, stroke=0, fill=1)
        self._canvas.setFillColor(HexColor(BLACK))
        for font, stretch in fonts.runs(text, fonts.BOLD if bold else fonts.REGULAR):
            self._canvas.setFont(font, size_pt)
            self._canvas.drawString(x, y - 0.35 * size_pt, stretch)
            x += stringWidth(stretch, font, size_pt)

    def credit(self, text: str) -> None:
        """Name the source of a map's data, in its lower right corner."""
        if text:
            self.text((self.size[0] - text_width(text, 6) - 3, 5), text, 6, centred=False)

    def round_length(self, about_pt: float) -> float:
        """1, 2 or 5 times a power of ten, in metres, and no longer than this on the page."""
        most_m = about_pt / self.scale
        power = 10 ** math.floor(math.log10(most_m))
        return max(digit * power for digit in (1, 2, 5) if digit * power <= most_m * (1 + 1e-9))

    def _use(self, ink: Ink) -> None:
        self._canvas.setFillColor(HexColor(ink.fill or WHITE))
        self._canvas.setStrokeColor(HexColor(ink.colour))
        self._canvas.setLineWidth(ink.width_pt)
        self._canvas.setDash(list(ink.dash))

    def _path(self, lines: list[Floats]) -> Any:
        path = self._canvas.beginPath()
        for line in lines:
            first, *others = line.round(2).tolist()
            path.moveTo(*first)
            for point in others:
                path.lineTo(*point)
            if others and others[-1] == first:
                path.close()
        return path


def text_width(text: str, size_pt: float, bold: bool = False) -> float:
    runs = fonts.runs(text, fonts.BOLD if bold else fonts.REGULAR)
    return sum(stringWidth(stretch, font, size_pt) for font, stretch in runs)
