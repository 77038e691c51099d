"""Make the manual's pictures of the outputs from the bundled example. Needs QGIS and poppler."""

import os
import subprocess
import tempfile
from pathlib import Path

import shapely
from PIL import Image

from anchor_placement_plugin.engine import cli
from anchor_placement_plugin.engine.jobs import run_job
from anchor_placement_plugin.engine.store.reading import PlanFile

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE, IMAGES = ROOT / "resources/example", ROOT / "docs/images"
FIELD = {"mode": "field", "radio": "wifi", "goal": 2}
SCENE = {"fire": "52.51992,5.62118", "wind": "250,4", "staging": "52.51952,5.62075"}


def plan(path: Path, **options: object) -> PlanFile:
    values = {"airspace": EXAMPLE / "airspace.geojson", "jobs": 1, **options}
    run_job("plan", EXAMPLE / "buildings.geojson", path, values, lambda *_: None)
    return PlanFile(path)


def export(file: PlanFile, kind: str, *flags: str) -> Path:
    folder = file.path.with_suffix("")
    if code := cli.main(["export", str(file.path), "--format", kind, "-o", str(folder), *flags]):
        raise SystemExit(code)
    (written,) = folder.iterdir()
    return written


def publish(name: str, *pictures: Path) -> None:
    """Side by side, and with few colours to keep the file small."""
    images = [Image.open(picture).convert("RGB") for picture in pictures]
    size = (sum(image.width + 2 for image in images) - 2, images[0].height)
    whole = Image.new("RGB", size, "grey")
    for index, image in enumerate(images):
        whole.paste(image, (index * (image.width + 2), 0))
    few = whole.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    few.save(IMAGES / name, optimize=True)


def draw_briefing(folder: Path) -> None:
    pdf = export(plan(folder / "school.gpkg", id=["School"], **FIELD, **SCENE), "pdf")
    subprocess.run(["pdftoppm", "-r", "90", "-gray", "-png", pdf, folder / "page"], check=True)
    publish("briefing.png", *sorted(folder.glob("page-*.png")))


def draw_binder(folder: Path) -> None:
    pdf = export(plan(folder / "district.gpkg", **FIELD), "binder")
    subprocess.run(["pdftoppm", "-r", "70", "-l", "3", "-png", pdf, folder / "leaf"], check=True)
    publish("binder.png", *sorted(folder.glob("leaf-*.png")))


def draw_comparison(folder: Path) -> None:
    values = FIELD | {"radio": "wifi,n78,uwb9", "drones": "3,4,6", "jobs": 1}
    values |= {"airspace": EXAMPLE / "airspace.geojson", "min_floors": 4}
    run_job("compare", EXAMPLE / "buildings.geojson", folder, values, lambda *_: None)
    page = ["-r", "110", "-H", "900", "-singlefile", "-png"]
    page += [str(folder / "compare.pdf"), str(folder / "comparison")]
    subprocess.run(["pdftoppm", *page], check=True)
    publish("comparison.png", folder / "comparison.png")


def draw_in_qgis(folder: Path) -> None:
    file = plan(folder / "planned.gpkg", id=["Library", "School", "Mill Tower"], goal=0.5)
    planned = [building.footprint for building in file.site().buildings if building.requested]
    settings = {
        "EXTENT": ",".join(map(str, shapely.union_all(planned).buffer(22).bounds)),
        "PLAN": str(file.path.rename(folder / "renamed.gpkg")),
        "PICTURE": str(folder / "qgis.png"),
    }
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24"]
    qgis = ["qgis", "--nologo", "--noversioncheck", "--noplugins", "--profiles-path", str(folder)]
    code = ["--code", str(ROOT / "scripts/screenshot_geopackage.py")]
    subprocess.run([*screen, "timeout", "120", *qgis, *code], env=os.environ | settings, check=True)
    publish("geopackage.png", folder / "qgis.png")


def main() -> None:
    IMAGES.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        publish("plan.png", export(plan(folder / "tower.gpkg", id=["Mill Tower"]), "png"))
        draw_briefing(folder)
        draw_binder(folder)
        draw_comparison(folder)
        draw_in_qgis(folder)


if __name__ == "__main__":
    main()
