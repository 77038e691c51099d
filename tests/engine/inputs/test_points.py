import numpy as np
import pandas as pd
import pyogrio
import pytest
from engine.inputs.drawn import HOUSE, fault, faults, house, layer, read, saved, site_xy
from shapely import MultiPoint, Point

CLEAN = "label,lat,lon,height_m\nTür,59.9998,10.7501,4.5\nB,59.99975,10.7504,12\n"
DEGREES = [(10.7501, 59.9998), (10.7504, 59.99975)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(source, **values):
    site = read(anchors=source, **values)
    assert site.anchors.xy == pytest.approx(site_xy(site, DEGREES), abs=0.001)
    assert site.anchors.height_m == pytest.approx([4.5, 12])
    assert site.anchors.labels == ("Tür", "B")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *((CLEAN.replace(",", mark), "utf-8") for mark in (";", "\t", "|", " , ", "   ")),
        *((CLEAN.replace("\n", end), "utf-8") for end in ("\r\n", "\r", "\n\n,,,\n", ",,\n")),
        (GERMAN, "cp1252"),
        (CLEAN.replace("height_m\n", "height_m\n,deg,deg,[m]\n"), "utf-8"),
        ("sep=;\n" + GERMAN, "utf-8"),
        ("Anchors, Mill Street\n\n" + CLEAN, "utf-8"),
        ("Anchors by lat and lon\n" + GERMAN + "# checked\n", "utf-8"),
        (CLEAN.replace("label,lat,lon,height_m", "Name,LATITUDE,Longitude,Height (m)"), "utf-8"),
        (CLEAN.replace("lat,lon", "Y,X").replace("4.5", '"4,5 m"'), "utf-8"),
    ],
)
def test_a_csv_as_people_save_it(tmp_path, text, encoding):
    assert_clean(saved(tmp_path / "a.csv", text, encoding))


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "gpkg"])
def test_a_spreadsheet_or_plain_table(tmp_path, suffix):
    rows = pd.read_csv(saved(tmp_path / "a.csv", CLEAN))
    pyogrio.write_dataframe(rows, tmp_path / f"a.{suffix}")
    if suffix != "gpkg":
        pyogrio.write_dataframe(rows[["label"]], tmp_path / f"a.{suffix}", "Notes", append=True)
    assert_clean(tmp_path / f"a.{suffix}")


def test_x_and_y_are_in_the_buildings_crs(tmp_path):
    frame = layer(Point(0, 0), Point(0, 0)).set_geometry([Point(p) for p in DEGREES], crs=4326)
    (a, b) = frame.to_crs(32632).geometry
    path = saved(tmp_path / "a.csv", f"id,x,y,height_m\nTür,{a.x},{a.y},4.5\nB,{b.x},{b.y},12")
    assert_clean(path, buildings=house().to_crs(32632))
    assert "--crs" in fault(anchors=path)
    assert_clean(path, crs="EPSG:32632")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("4.5", "4,5"), "more values than its header has names, at line 2"),
        (CLEAN.replace("lat,lon", "lon,lat"), "swapped"),
        (CLEAN.replace("10.7504", ""), "line 3 (lon is empty)"),
        (CLEAN.replace("12\n", "high\n"), 'line 3 ("high")'),
        (CLEAN.replace("height_m", "altitude"), "no field height_m"),
        (CLEAN.replace("label", "height_m"), "two columns"),
        (CLEAN.partition("\n")[2], "no header"),
        (CLEAN.partition("\n")[0], "no points"),
        (CLEAN.replace("Tür", '"Tür'), "quote that is not closed"),
        ('lat,lon,height_m,label\n60,10.75,4,"A\n60,10.751,4,B\n', "quote that is not closed"),
    ],
)
def test_a_doubtful_csv_names_the_cause(tmp_path, text, cause):
    assert cause in fault(targets=saved(tmp_path / "a.csv", text))


@pytest.mark.parametrize("role", ["candidates", "targets", "fixed", "anchors"])
def test_each_role_takes_a_layer_in_another_crs(role):
    given = layer((MultiPoint([(0, -10), (30, -10)]), {"height_ft": 10})).to_crs(3857)
    points = getattr(read(**{role: given}), role)
    assert np.linalg.norm(np.diff(points.xy, axis=0)) == pytest.approx(30, abs=0.001)
    assert points.height_m == pytest.approx([3.048, 3.048])


def test_polygons_without_heights_are_two_faults():
    assert len(faults(fixed=layer(HOUSE))) == 2
