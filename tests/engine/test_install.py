"""What `pip install` gives, outside the checkout."""

import shutil
import site
import subprocess
import venv

import pytest
from engine.conftest import CHECKOUT
from engine.planning.sites import one_building


def call(*words, **more):
    return subprocess.check_output(list(map(str, words)), text=True, **more)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The project's files as they stand, committed."""
    folder = tmp_path_factory.mktemp("repository") / "project"
    shutil.copytree(
        CHECKOUT, folder, ignore=shutil.ignore_patterns(".venv*", ".git", ".*_cache", "__pycache__")
    )
    for words in ("init -q", "add -A", "-c user.name=test -c user.email= commit -qm all"):
        call("git", *words.split(), cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_installed_copy_plans(repository, tmp_path, source):
    venv.create(tmp_path / "env", with_pip=True)
    python, requirement = tmp_path / "env/bin/python", f"git+{repository.as_uri()}"
    if source == "wheel":
        call(python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    call(python, "-m", "pip", "install", "-q", "--no-deps", requirement)
    # The dependencies come from this environment. The QGIS tests install them afresh.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(site.getsitepackages()[0])
    where = call(python, "-c", "import anchor_placement as a; print(a.__file__)", cwd=tmp_path)
    assert where.startswith(str(packages))

    one_building().to_file(tmp_path / "house.geojson")
    command = [tmp_path / "env/bin/anchor-placement", "plan", "house.geojson", "-o", "plan.gpkg"]
    assert "Buildings: 1 planned." in call(*command, "--spacing", 6, cwd=tmp_path)
