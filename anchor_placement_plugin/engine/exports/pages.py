"""Text, tables and drawings on A4 pages, and a layout that always fills exactly two."""

import io
import zlib
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfdoc import PDFArray, PDFDictionary, PDFName, PDFStream
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph, Table

from ...common.version import VERSION
from ...common.words import without_flags
from . import fonts
from .sheet import Sheet

LEFT_PT = 42.0  # leaves room for a hole punch, on either side of the sheet
WIDTH_PT = A4[0] - 2 * LEFT_PT
TOP_PT = A4[1] - 32
HEIGHT_PT = TOP_PT - 40
USUAL_TYPE_PT = 8.5
_SHRINK = 0.95
_TINIEST_TYPE_PT = 0.5

# What must stay together on one page, such as a heading with its first line.
Block = Sequence[Flowable]


class Type:
    """Makes paragraphs and tables in one size of type. A user's text stays text in them."""

    def __init__(self, size_pt: float = USUAL_TYPE_PT) -> None:
        self.size_pt = size_pt
        self._body = self._style(fonts.REGULAR, 1, spaceAfter=0.3 * size_pt)
        self._small = self._style(fonts.REGULAR, 0.9)
        self._title = self._style(fonts.BOLD, 1.85, spaceAfter=0.3 * size_pt)
        self._heading = self._style(
            fonts.BOLD, 1.15, spaceBefore=0.7 * size_pt, spaceAfter=0.25 * size_pt
        )
        self._bullet = self._style(
            fonts.REGULAR, 1, leftIndent=1.1 * size_pt, spaceAfter=0.15 * size_pt
        )

    def title(self, text: str) -> Paragraph:
        return _paragraph(text, self._title)

    def heading(self, text: str) -> Paragraph:
        return _paragraph(text, self._heading)

    def text(self, text: str) -> Paragraph:
        return _paragraph(text, self._body)

    def small(self, text: str) -> Paragraph:
        return _paragraph(text, self._small)

    def bullets(self, texts: Sequence[str]) -> list[Block]:
        return [[_paragraph(without_flags(text), self._bullet, "•")] for text in texts]

    def section(self, heading: str, texts: Sequence[str]) -> list[Block]:
        """A list under a heading. Nothing, if there are no texts."""
        bullets = self.bullets(texts)
        return [[self.heading(heading), *bullets[0]], *bullets[1:]] if bullets else []

    def table(self, rows: list[list[Any]], shares: Sequence[float], *, heads: bool = True) -> Table:
        """A cell that is a `str` is not wrapped, and must not hold a user's text."""
        padding_pt = 0.18 * self.size_pt
        style = [
            ("FONT", (0, 0), (-1, -1), fonts.REGULAR, self.size_pt, 1.25 * self.size_pt),
            ("VALIGN", (0, 0), (-1, -1), "BOTTOM" if heads else "TOP"),
            ("LINEBELOW", (0, 0), (-1, -1), 0.3, "grey"),
            *([("LINEBELOW", (0, 0), (-1, 0), 0.8, "black")] if heads else []),
            ("LEFTPADDING", (0, 0), (-1, -1), 0),
            ("RIGHTPADDING", (0, 0), (-1, -1), 3),
            *([("RIGHTPADDING", (0, 0), (-1, 0), 7)] if heads else []),
            ("TOPPADDING", (0, 0), (-1, -1), padding_pt),
            ("BOTTOMPADDING", (0, 0), (-1, -1), padding_pt),
        ]
        widths_pt = [share / sum(shares) * WIDTH_PT for share in shares]
        return Table(rows, widths_pt, style=style, spaceAfter=2 * padding_pt if heads else 0)

    def _style(self, font: str, factor: float, **spacing: float) -> ParagraphStyle:
        size_pt = factor * self.size_pt
        bullet = {"bulletFontName": font, "bulletFontSize": size_pt}
        return ParagraphStyle(
            "", fontName=font, fontSize=size_pt, leading=1.25 * size_pt, **bullet, **spacing
        )


class Document:
    """A PDF that is written page by page."""

    def __init__(self, title: str, subject: str) -> None:
        fonts.look_again()
        self._content = io.BytesIO()
        self.canvas = Canvas(self._content, pagesize=A4, initialFontName=fonts.REGULAR)
        self.canvas.setTitle(title)
        self.canvas.setAuthor("")
        self.canvas.setSubject(subject)
        self.canvas.setCreator(f"Anchor Placement {VERSION}")

    def draw(self, blocks: Sequence[Block], top_pt: float = TOP_PT) -> float:
        """Draw downwards from `top_pt`. Returns the height on the page at which they end."""
        for part in (part for block in blocks for part in block):
            top_pt -= part.getSpaceBefore() + part.wrap(WIDTH_PT, 1e9)[1]
            part.drawOn(self.canvas, LEFT_PT, top_pt)
            top_pt -= part.getSpaceAfter()
        return top_pt

    def fill(self, blocks: Sequence[Block]) -> None:
        """Draw a page whose drawings grow into the room that the text leaves."""
        sheets = [part for block in blocks for part in block if isinstance(part, Sheet)]
        wanted_pt = sum(sheet.most_height - sheet.height for sheet in sheets)
        share = min((HEIGHT_PT - sum(map(height_pt, blocks))) / max(wanted_pt, 1), 1)
        for sheet in sheets:
            sheet.height += max(share, 0) * (sheet.most_height - sheet.height)
        self.draw(blocks)

    def end_page(self, footer: str) -> None:
        canvas = self.canvas
        canvas.setFont(fonts.REGULAR, 8)
        canvas.drawRightString(LEFT_PT + WIDTH_PT, 24, f"Page {canvas.getPageNumber()}")
        line = _paragraph(
            footer, ParagraphStyle("", fontName=fonts.REGULAR, fontSize=6.5, leading=8)
        )
        line.drawOn(canvas, LEFT_PT, 30.5 - line.wrap(WIDTH_PT - 46, 1e9)[1])
        canvas.showPage()
        # ReportLab holds every page's drawing as plain text until the end, which a binder of a
        # city cannot afford. It leaves alone a page whose contents are ready.
        page = canvas._doc.Pages.pages[-1]
        packing = PDFDictionary({"Filter": PDFArray([PDFName("FlateDecode")])})
        page.Contents, page.stream = PDFStream(packing, zlib.compress(page.stream.encode())), None

    def finish(self) -> bytes:
        self.canvas.save()
        return self._content.getvalue()


class Spread(NamedTuple):
    pages: tuple[Sequence[Block], Sequence[Block]]
    type_pt: float


def two_pages(compose: Callable[[Type], tuple[list[Block], list[Block]]]) -> Spread:
    """Set the front and the back of a sheet in the largest type with which all of it fits.

    Blocks pass from one page to the other if that helps. None is ever left out.
    """
    size_pt = USUAL_TYPE_PT
    while size_pt > _TINIEST_TYPE_PT:
        front, back = compose(Type(size_pt))
        blocks = [*front, *back]
        ends_pt = list(accumulate(map(height_pt, blocks)))
        breaks = [
            count
            for count, end_pt in enumerate(ends_pt[:-1], 1)
            if max(end_pt, ends_pt[-1] - end_pt) <= HEIGHT_PT
        ]
        if breaks:
            count = min(max(len(front), breaks[0]), breaks[-1])
            return Spread((blocks[:count], blocks[count:]), size_pt)
        size_pt *= _SHRINK
    raise ValueError("The drawings alone need more than two pages.")


def height_pt(block: Block) -> float:
    return sum(
        part.getSpaceBefore() + part.wrap(WIDTH_PT, 1e9)[1] + part.getSpaceAfter() for part in block
    )


def _paragraph(text: str, style: ParagraphStyle, bullet: str | None = None) -> Paragraph:
    return Paragraph(fonts.markup(text, style.fontName), style, bulletText=bullet)
