"""Planning again for drones in the air. Ways are checked with plain geometry, point by point."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from engine import surveyor
from engine.inputs.drawn import layer
from engine.output.exported import pdf_text
from engine.planning.sites import one_building, points
from engine.planning.street import SCENE, place, street
from engine.planning.test_fire import at
from engine.planning.test_real_streets import degrees
from geopandas import GeoDataFrame

import anchor_placement
from anchor_placement import InputError, replan
from anchor_placement_plugin.common.plan_text import changes, most_missed
from anchor_placement_plugin.engine.cli import main
from anchor_placement_plugin.engine.flight.space import Space
from anchor_placement_plugin.engine.jobs import run_job
from anchor_placement_plugin.engine.planning.ways import moves_between
from anchor_placement_plugin.engine.store.reading import PlanFile

HALL = one_building(shapely.box(0, 0, 30, 18), 2)
QUICK = {"scope": "building", "spacing": 6, "target_spacing": 4, "floors": 1, "time_limit": 2}
MODES = {
    "paper": {"goal": 0.15},
    "field": {"mode": "field", "walls": "brick", "radio": "n78", "goal": 2},
}


@pytest.fixture(scope="module")
def flying(tmp_path_factory):
    """The file of a first plan, by mode."""
    folder = tmp_path_factory.mktemp("flying")
    for mode, options in MODES.items():
        anchor_placement.plan(HALL, folder / f"{mode}.gpkg", **QUICK, **options)
    return {mode: folder / f"{mode}.gpkg" for mode in MODES}


def places(path):
    file = PlanFile(path)
    return {a.label: np.array([a.x, a.y, a.height_m]) for a in file.anchors(file.best_plans()[0])}


def zone_on(path, label, radius_m=4):
    disc = shapely.Point(places(path)[label][:2]).buffer(radius_m)
    return GeoDataFrame(geometry=[disc], crs=PlanFile(path).crs)


def told(path):
    file = PlanFile(path)
    return "\n".join(changes(file, file.best_plans()[0]))


@pytest.mark.parametrize("mode", MODES)
def test_nobody_moves_if_nothing_has_changed(flying, mode, tmp_path):
    layers = replan(flying[mode], tmp_path / "new.gpkg")
    assert layers["anchors"].moved_m.tolist() == [0] * 4
    assert layers["moves"].empty
    (plan,) = layers["plans"].itertuples()
    assert plan.revision == 2
    assert plan.coverage == pytest.approx(PlanFile(flying[mode]).best_plans()[0].coverage)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", plan.planned_at)
    assert "Nobody need move." in told(tmp_path / "new.gpkg")


@pytest.mark.parametrize("mode", MODES)
def test_a_small_zone_moves_one_drone_and_covers_nearly_as_a_fresh_plan(flying, mode, tmp_path):
    zone, new = zone_on(flying[mode], "A2"), tmp_path / "new.gpkg"
    layers = replan(flying[mode], new, no_fly=zone)
    before, after = places(flying[mode]), places(new)
    moved_m = {label: np.linalg.norm(after[label] - before[label]) for label in before}
    assert layers["anchors"].moved_m.tolist() == pytest.approx(list(moved_m.values()), abs=0.01)
    assert moved_m.pop("A2") < 15
    assert zone.distance(shapely.Point(after["A2"])).item() > 2
    assert max(moved_m.values()) == 0
    fresh = anchor_placement.plan(HALL, no_fly=zone, **QUICK, **MODES[mode])["plans"].coverage[0]
    assert 0.2 < fresh <= layers["plans"].coverage[0] + 0.03
    (move,) = layers["moves"].itertuples()
    way = np.array(move.geometry.coords)
    assert way[[0, -1]] == pytest.approx(np.array([before["A2"], after["A2"]]), abs=0.01)
    # The directions, followed by dead reckoning, lead there too.
    end = before["A2"].copy()
    for verb, length, bearing in re.findall(
        r"(\w+) ([\d.]+) m(?: towards (\d+))?", move.directions
    ):
        turn = np.radians(float(bearing or 0))
        unit = {"fly": (np.sin(turn), np.cos(turn), 0), "climb": (0, 0, 1), "descend": (0, 0, -1)}
        end += float(length) * np.array(unit[verb])
    assert end == pytest.approx(after["A2"], abs=0.4)
    assert "To move: A2. To stay: A1, A3, A4." in told(new)
    assert "1. A2 is inside a no-fly zone. It moves" in told(new)


def test_after_the_wind_turns_the_ways_are_clear_and_on_the_briefing(tmp_path):
    source, first, new = street(tmp_path), tmp_path / "first.gpkg", tmp_path / "new.gpkg"
    options = {"id": "way/1", "front": place(15, -3), **QUICK, **SCENE}
    hovering = points([(-25, -28, 12), (36, -25, 12), (-25, 40, 18)])
    anchor_placement.evaluate(source, hovering, first, **options)
    layers = replan(first, new, wind=(120, 4))
    assert layers["moves"].reason[0] == "in the smoke"
    assert layers["plans"].sight_cost[0] >= 0
    obstacles = surveyor.mapped_obstacles(source, crs := layers["moves"].crs)
    for way in layers["moves"].geometry:
        flown = surveyor.along(np.array(way.coords))
        assert surveyor.obstacles_touched(obstacles, flown) == []
        in_smoke = surveyor.in_fire_or_smoke(*degrees(flown, crs), SCENE["fire"], (120, 4))
        assert not in_smoke[-1] and (np.diff(in_smoke.astype(int)) <= 0).all()  # never back in
    text = pdf_text(*anchor_placement.export(new, tmp_path, "pdf"))
    for words in (
        "1. A3 is in the smoke.",
        "move, from the ring",
        "Charlie",
        "sight costs",
    ):
        assert words in text


def test_a_lost_label_is_never_used_again(flying, tmp_path):
    three, moved, four = (tmp_path / f"{name}.gpkg" for name in ("three", "moved", "four"))
    anchors = replan(flying["paper"], three, without="A4")["anchors"]
    assert anchors.label.tolist() == ["A1", "A2", "A3"]
    assert "Gone: A4." in told(three)
    anchors["height_m"] += [0, 0.5, 0]
    dragged = anchor_placement.evaluate(three, anchors[["label", "height_m", "geometry"]], moved)
    assert dragged["anchors"].moved_m.tolist() == [0, 0.5, 0]
    layers = replan(moved, four, drones=4)
    assert layers["anchors"].label.tolist() == ["A1", "A2", "A3", "A5"]
    assert layers["anchors"].moved_m.isna().tolist() == [False, False, False, True]
    assert layers["plans"].revision[0] == 4
    assert "To send up: A5." in told(four)


def test_a_pinned_drone_stays_and_is_warned_of(flying, tmp_path, capsys):
    zone_on(flying["paper"], "A2").to_crs(4326).to_file(zone := tmp_path / "zone.geojson")
    new = tmp_path / "new.gpkg"
    flags = ["--keep", "A2", "--no-fly", str(zone), "-o", str(new)]
    assert main(["replan", str(flying["paper"]), *flags]) == 0
    assert places(new)["A2"] == pytest.approx(places(flying["paper"])["A2"])
    assert "A2: It is inside a no-fly zone." in capsys.readouterr().out
    assert "Nobody moves. A2 is pinned, but breaks a flight rule." in told(new)
    file = PlanFile(new)
    assert {anchor.kind for anchor in file.anchors(file.best_plans()[0])} == {"drone"}
    # The pin held for that one request, and the same zone given again is not doubled.
    layers = replan(new, no_fly=zone)
    assert layers["moves"].label.tolist() == ["A2"]
    assert len(layers["no_fly"]) == 1


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"keep": "A7"}, "Give one of: A1, A2, A3, A4."),
        ({"without": "A1,A2"}, "Repeat the flag for each."),
        ({"keep": "A1", "without": "A1"}, "both --keep and --without"),
        ({"without": ["A1", "A2", "A3"]}, "Give --drones 2 or more"),
        ({"drones": 3}, "Name those that leave with --without, or give --drones 4."),
        ({"plan_id": 9}, "has no plan 9"),
        ({"fixed": points([(40, 40, 8)], ["A1"]), "drones": 5}, "To pin a drone, give --keep."),
        ({"update": True}, "replan has no option update"),
    ],
)
def test_a_bad_request_is_told_what_would_work(flying, options, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        replan(flying["paper"], **options)


def test_the_earlier_plan_is_never_replaced(flying, tmp_path):
    own = Path(shutil.copy(flying["paper"], tmp_path))
    with pytest.raises(InputError, match="the earlier plan"):
        replan(own, own, overwrite=True)
    assert own.read_bytes() == flying["paper"].read_bytes()


def test_with_no_room_left_it_names_the_drones_that_are_caught(flying):
    layers = replan(flying["paper"], no_fly=layer(shapely.box(-90, -90, 120, 120)))
    assert layers["plans"].status.tolist() == ["infeasible"]
    assert "A3 is inside a no-fly zone where it is." in layers["plans"].message[0]


def test_a_district_needs_one_building_and_says_where_the_others_are(tmp_path):
    two = one_building(shapely.box(0, 0, 12, 12), 2, (shapely.box(80, 0, 92, 12), {"id": "gym"}))
    anchor_placement.plan(two, both := tmp_path / "both.gpkg", **QUICK, jobs=1)
    with pytest.raises(InputError, match=r"Give --plan-id: 1 for home.* 2 for gym"):
        replan(both)
    outcome = run_job("replan", both, tmp_path / "new.gpkg", {"id": "gym"}, lambda *_: None)
    assert f"{both} still holds the plans of 1 other building." in outcome.summary
    assert [plan.building_id for plan in PlanFile(tmp_path / "new.gpkg").best_plans()] == ["gym"]


@pytest.mark.parametrize("name", ["format1", "format2"])
def test_a_file_of_an_earlier_release_is_replanned(name, tmp_path):
    packed = Path(__file__).parents[1] / f"output/{name}.gpkg.gz"
    (old := tmp_path / "old.gpkg").write_bytes(gzip.decompress(packed.read_bytes()))
    file = PlanFile(old)
    plan = file.best_plans()[0]
    before = file.anchors(plan)
    caught = next(anchor.label for anchor in before if anchor.kind == "drone")
    layers = replan(old, plan_id=plan.plan_id, no_fly=zone_on(old, caught, 1), time_limit=1)
    after = layers["anchors"]
    assert list(zip(after.label, after.kind, strict=True)) == [(a.label, a.kind) for a in before]
    assert not after.query("kind == 'fixed'").moved_m.any()
    assert layers["moves"].label[0] == caught
    assert layers["plans"].revision[0] == 2


def test_the_panels_whole_scene_replaces_the_earlier_one(tmp_path, caplog):
    scene = {"no_fly": layer(shapely.box(50, 0, 55, 5)), "fire": at(0, 0), "wind": "270,3"}
    scene["obstacles"] = layer(shapely.Point(-20, 9))
    anchor_placement.plan(HALL, first := tmp_path / "first.gpkg", **QUICK, **scene)
    added = replan(first, fire=at(30, 0))
    assert [len(added[name]) for name in ("no_fly", "obstacles", "fire")] == [1, 1, 4]
    replaced = replan(first, fire=at(30, 0), wind="270,3", whole_scene=True)
    assert [len(replaced[name]) for name in ("no_fly", "obstacles", "fire")] == [0, 0, 2]
    assert re.search("no longer keep out: 1 no-fly zone, 1 obstacle.* 1 fire", caplog.text)


def test_drones_move_in_an_order_that_keeps_them_apart(flying):
    file = PlanFile(flying["paper"])
    space = Space(file.site(), file.known_area(), file.settings)
    x, y = np.array(file.solid("home").footprint.bounds[:2]) - (0, 15)
    # B waits where A is going, and C hovers between B and its new place.
    now = {"A": (x, y, 9), "B": (x + 12, y, 9), "C": (x + 22, y, 9)}
    now = {label: np.array(xyz) for label, xyz in now.items()}
    wanted = {"A": now["B"], "B": now["C"] + (10, 0, 0)}
    moves = moves_between(space, now, wanted, {"A": "in the smoke"}, 0.0)
    assert [(move.turn, move.label) for move in moves] == [(1, "B"), (2, "A")]
    for move in moves:
        path = np.vstack(np.linspace(move.corners[:-1], move.corners[1:], 200))
        del now[move.label]
        for other in now.values():
            assert (
                (np.hypot(*(path - other)[:, :2].T) > 3.99) | (abs(path[:, 2] - 9) > 4.99)
            ).all()
        now[move.label] = path[-1]
    swap = moves_between(space, now, {"A": now["C"], "C": now["A"]}, {}, 0.0)
    assert all(move.corners is None and "within 4 m of" in move.directions for move in swap)


def test_the_drone_that_matters_most_is_the_one_whose_loss_covers_least(flying):
    file = PlanFile(flying["field"])
    anchors = file.anchors(file.best_plans()[0])
    worst = min(anchors, key=lambda anchor: anchor.coverage_without)
    assert worst.label in most_missed(anchors)
    rest = [anchor.label for anchor in anchors if anchor is not worst]
    plan = replan(flying["field"], without=worst.label, keep=rest)["plans"].iloc[0]
    assert plan.coverage == plan.coverage_unmoved == pytest.approx(worst.coverage_without, abs=0.03)


@pytest.mark.parametrize(
    ("front", "sides"),
    [
        ((15, -6), ["Alpha", "Bravo", "Charlie", "Delta", "Alpha/Bravo"]),
        ((33, 19), ["Bravo", "Charlie", "Delta", "Alpha", "Bravo/Charlie"]),
    ],
)
def test_the_sides_go_clockwise_from_the_front(front, sides, tmp_path):
    south_west_north_east = [(15, -9, 5), (-9, 9, 5), (15, 27, 5), (39, 9, 5), (-8, -9, 5)]
    options = {"scope": "building", "target_spacing": 6, "front": at(*front)}
    path = tmp_path / "marked.gpkg"
    layers = anchor_placement.evaluate(HALL, points(south_west_north_east), path, **options)
    assert layers["anchors"].side.tolist() == sides
    kept = replan(path, keep=layers["anchors"].label.tolist())
    assert kept["anchors"].side.tolist() == sides


def test_a_front_far_from_the_building_is_refused():
    with pytest.raises(InputError, match=r"--front .* from the buildings to plan"):
        anchor_placement.plan(HALL, front=at(900, 0))
