"""compare.pdf: which radio and how many drones, for someone who has to decide."""

from collections.abc import Iterator

import numpy as np
from reportlab.platypus import Spacer

from ...common.options import Options, specs
from ...common.plan_text import MODE_TEXTS, WALL_NAMES, named_floors
from ...common.radios import RADIO_TERMS
from ...common.rounding import percent
from ...common.version import VERSION
from ...common.words import without_flags
from ..exports.advice import today
from ..exports.pages import HEIGHT_PT, WIDTH_PT, Block, Document, Type, height_pt
from ..exports.sheet import Sheet
from ..inputs.table import counted, listed
from ..pictures.plan_view import shortened
from ..planning.link_model import link_model
from .charts import legend_height_pt, paint_charts, paint_legend
from .scores import WELL_COVERED, Scores

_TITLE = "Which radio, and how many drones?"
_MOST_LISTED, _LONGEST_NAME, _LONGEST_NOTE = 8, 70, 400


def pdf(scores: Scores) -> bytes:
    style, run = Type(), scores.comparison.request.run
    district = (
        f"{counted(len(scores.buildings), 'building')}, {scores.area_m2.sum():,.0f} m² of floor"
    )
    source = shortened(run["buildings"], _LONGEST_NAME)
    blocks: list[Block] = [
        [style.title(_TITLE), style.text(f"{district} · {source} · {today()}")],
        [style.heading(scores.verdict()), style.text(basis(scores))],
        *style.bullets(cautions(scores)),
        [
            Spacer(0, 8),
            Sheet(WIDTH_PT, 190, lambda pen: paint_charts(pen, scores)),
            Sheet(WIDTH_PT, legend_height_pt(scores), lambda pen: paint_legend(pen, scores)),
            Spacer(0, 8),
        ],
        *_pair_tables(scores, style),
        *_hard_buildings(scores, style),
        *style.section("How to read it", list(_assumptions(scores))),
    ]
    document = Document(_TITLE, "Comparison of radios and fleets")
    document.canvas.setKeywords(scores.comparison.fingerprint)  # by which --resume knows it
    footer = " · ".join(filter(None, [f"Anchor Placement {VERSION}", run.get("credit")]))
    while blocks:
        ends_pt = np.cumsum([height_pt(block) for block in blocks])
        count = max(int((ends_pt <= HEIGHT_PT).sum()), 1)
        document.draw(blocks[:count])
        document.end_page(footer)
        del blocks[:count]
    return document.finish()


def basis(scores: Scores) -> str:
    options = scores.comparison.request.options
    where = f" on {named_floors(options.floors)}" if options.floors else ""
    return (
        f"{MODE_TEXTS[options.mode].name}. Floor area{where} counts as covered where a fix can be "
        f"within {options.goal:g} m at best."
    )


def cautions(scores: Scores) -> list[str]:
    """Where the settings are not those that a purchase should rest on."""
    options, found = scores.comparison.request.options, []
    if options.scope == "facade":
        found.append("all drones hover at one facade")
    if options.aggregate != "coverage":
        found.append("they are placed for the least error, not for the most floor area")
    if not found:
        return []
    return [
        f"In these plans {', and '.join(found)}. To choose what to buy, compare in field mode, "
        "with its default --scope and --aggregate."
    ]


def _pair_tables(scores: Scores, style: Type) -> Iterator[Block]:
    """One table, in pieces at which a page may end."""
    heads = ["Radio", "Drones", "Floor area covered", f"Buildings at {WELL_COVERED:.0%} or more"]
    heads += ["Buildings with no plan", "Each added drone buys"]
    for number, (title, own) in enumerate(scores.by_radio().items()):
        rows = [
            [
                style.text(shortened(title, _LONGEST_NAME)) if each is own[0] else "",
                str(each.pair.drones),
                each.share_text,
                each.count_text,
                f"{each.unplanned:,}",
                each.gain_text,
            ]
            for each in own
        ]
        if not number:
            rows.insert(0, [style.small(head) for head in heads])
        yield [style.table(rows, (1.7, 0.7, 1.9, 1.3, 1.1, 1.3), heads=not number)]


def _hard_buildings(scores: Scores, style: Type) -> Iterator[Block]:
    best = scores.coverage.max(axis=1)
    hard = np.flatnonzero(~scores.is_well_covered.any(axis=1))
    if not len(hard):
        return
    rows = [[style.small(head) for head in ("Building", "Floor area", "At best", "With")]]
    for row in hard[np.argsort(best[hard], kind="stable")][:_MOST_LISTED]:
        building, score = scores.buildings[row], scores.by_pair[scores.coverage[row].argmax()]
        names = dict.fromkeys(filter(None, [building.name, building.address, building.building_id]))
        how = f"{score.radio}, {score.pair.drones} drones" if best[row] else "No pair covers any."
        reason = without_flags(scores.results[row].message)
        rows.append(
            [
                style.small(" · ".join(shortened(name, _LONGEST_NAME) for name in names)),
                style.small(f"{scores.area_m2[row]:,.0f} m²"),
                style.small("No plan" if reason else percent(best[row])),
                style.small(shortened(reason or how, 2 * _LONGEST_NAME)),
            ]
        )
    heading = f"{counted(len(hard), 'building')} that no pair covers to {WELL_COVERED:.0%}"
    if len(hard) > _MOST_LISTED:
        heading += f". The worst {_MOST_LISTED}; compare.csv has them all"
    yield [style.heading(heading), style.table(rows, (3.4, 0.9, 0.7, 2.8))]


def _assumptions(scores: Scores) -> Iterator[str]:
    request = scores.comparison.request
    options = request.options
    yield "Each building is planned on its own, with the whole fleet. One with no plan counts as 0."
    if any(each.shares[0] < each.shares[1] for each in scores.by_pair):
        yield (
            "Much about a building is unknown, such as just where its windows are. The charts show "
            "the likely figures. Those in brackets hold if every building turns out as badly, or "
            "as well, as it does in one case of ten."
        )
    if len(scores.by_pair) > len(scores.by_radio()):
        yield (
            "What a drone buys is the gain over the next smaller fleet, divided by the drones "
            "added. The search is not exact, so a point or two either way means little."
        )
    errors = {
        each.radio: link_model(each.pair.options(options), each.pair.radio).range_error_m
        for each in scores.by_pair
    }
    if any(errors.values()):
        each_m = (f"{shortened(name, _LONGEST_NAME)} ±{m:g} m" for name, m in errors.items())
        yield f"Range errors: {'; '.join(each_m)}. Measure a radio before you buy it."
    model = link_model(options, request.radio)
    if len(model.wall_kinds) > 1:
        yield "The interior walls are unknown: the figures span plasterboard, brick and concrete."
    elif not model.provable and options.indoor_loss is None:
        yield f"{WALL_NAMES[options.walls]} are assumed inside every building."
    shared = [spec for spec in specs(Options) if spec.name in RADIO_TERMS and options.uses(spec)]
    values = [(spec, getattr(options, spec.name)) for spec in shared]
    terms = [f"{s.label.lower()} {own} {s.unit}".strip() for s, own in values if own is not None]
    if terms:
        yield f"For every radio: {listed(terms, len(terms))}."
    if options.survive_loss:
        yield "The plans are made to survive the loss of a drone. The figures are with none lost."
    if request.site.targets is not None:
        yield "A building's coverage is that of the given points, and its floor area is its weight."
    guessed = sum(each.floors_source == "default" for each in scores.buildings)
    if guessed:
        yield f"For {counted(guessed, 'building')}, the floor count and so the area are a guess."
    for warning in scores.comparison.warnings:
        yield shortened(warning, _LONGEST_NOTE)
