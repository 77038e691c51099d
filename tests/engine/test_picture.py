"""`export --format png`. The tests of the stored formats draw those too."""

import dataclasses

import pytest
from engine.output.invented import house, site_of, write
from PIL import Image

import anchor_placement
from anchor_placement_plugin.engine.cli import main


def test_the_chosen_plan_is_drawn_under_the_usual_name_and_rules(tmp_path, capsys):
    plans = write(tmp_path / "two.gpkg", site_of(house("A", 60, 0, 80, 12), house("B")))
    line = ["export", str(plans), "--format", "png", "--plan-id", "5", "-o", str(tmp_path / "out")]
    assert main(line) == 0
    (picture,) = (tmp_path / "out").iterdir()
    with Image.open(picture) as image:
        assert (picture.name, image.format, image.size) == ("plan-5_B.png", "PNG", (1560, 832))
    picture.write_text("earlier")
    assert main(line) == 2
    assert "Add --overwrite" in capsys.readouterr().err
    assert picture.read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "lacking"), [("Ζωή $x^$ Дом", None), ("A \U0010fffd", "\U0010fffd")]
)
def test_a_name_that_no_font_has_gets_a_warning(tmp_path, caplog, name, lacking):
    plans = write(tmp_path / "plan.gpkg", site_of(dataclasses.replace(house("A"), name=name)))
    anchor_placement.export(plans, tmp_path, "png")
    warned = [text.split(",")[0] for text in caplog.messages if "font" in text]
    assert warned == ([f"No font has “{lacking}”"] if lacking else [])
