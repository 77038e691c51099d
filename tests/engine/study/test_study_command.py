import argparse
import doctest
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.image import imread

from anchor_placement import theory
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.study import command, figures, findings
from anchor_placement_plugin.engine.study.experiment import METRICS, run_experiment, run_trial

CHECKOUT = Path(__file__).resolve().parents[3]


def study(*words, on_progress=lambda *_: None):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(list(map(str, words))), on_progress)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder, steps = tmp_path_factory.mktemp("study") / "new" / "quick", []
    outcome = study("-o", folder, "--quick", "--jobs", 1, on_progress=lambda *s: steps.append(s))
    return folder, outcome, steps


@pytest.fixture(scope="module")
def solves(quick):
    return pd.read_csv(quick[0] / "study.csv")


def grid_of(row):
    return theory.paper_candidates(row.spacing_m, (row.shift_x_m, row.shift_y_m, row.shift_z_m))


def worst_errors(links):
    """Equations 65 to 67 from the FIMs' eigenvalues; links are (targets, ..., anchors, 2)."""
    variances = 1 / np.linalg.eigvalsh(links.swapaxes(-1, -2) @ links).clip(1e-30)
    squares = variances.sum(-1), 5.991 * np.sqrt(variances.prod(-1)), variances.max(-1)
    return dict(zip(("peb_m", "cer_m", "mad_m"), np.sqrt(squares).max(axis=1), strict=True))


def test_the_quick_study_writes_its_files_and_shows_progress(quick):
    folder, outcome, steps = quick
    assert sorted(map(Path, outcome.files)) == sorted(folder.iterdir())
    for number in range(2, 6):
        assert imread(folder / f"figure{number}.png")[..., :3].std() > 0.05
    assert outcome.summary.startswith("300 of 300 exact solves are proven")
    assert outcome.summary in (folder / "findings.md").read_text(encoding="utf-8")
    assert [step[:2] for step in steps[:6]] == [(done, 5) for done in range(6)]


def test_every_case_is_solved_once_and_every_exact_solve_is_proven(solves):
    cases = solves[["trial", "spacing_m", "drones", "criterion", "method"]].itertuples(index=False)
    wanted = itertools.product(range(5), range(1, 6), range(2, 6), "ade", ("exact", "random"))
    assert sorted(cases) == sorted(wanted)
    exact, random = solves[solves.method == "exact"], solves[solves.method == "random"]
    assert (exact.status == "optimal").all()
    assert (exact.gap <= 1e-6).all()
    assert (random.status == "heuristic").all()
    assert random.bound_m.isna().all()


def test_each_grid_has_its_own_shift(solves):
    shifts = solves[["shift_x_m", "shift_y_m", "shift_z_m"]].div(solves.spacing_m, axis=0)
    assert np.unique(shifts.round(8)).size == 5 * 5 * 3
    assert -0.5 <= shifts.min(axis=None) < -0.4
    assert 0.4 < shifts.max(axis=None) <= 0.5


def test_a_row_can_be_checked_from_the_csv_alone(solves):
    for row in solves.itertuples():
        anchors = shapely.get_coordinates(shapely.from_wkt(row.anchors), include_z=True)
        assert len(np.unique(anchors, axis=0)) == row.drones
        assert np.abs(grid_of(row)[:, None] - anchors).max(axis=2).min(axis=0).max() < 1e-6
        errors = worst_errors(theory.window_links(anchors, theory.paper_targets()))
        assert (row.peb_m, row.cer_m, row.mad_m) == pytest.approx(tuple(errors.values()), rel=1e-5)


@pytest.mark.parametrize(("spacing", "drones", "trials"), [(5, 2, 5), (4, 2, 3), (5, 3, 2)])
def test_the_exact_method_matches_enumeration(solves, spacing, drones, trials):
    chosen = solves.query("spacing_m == @spacing and drones == @drones and method == 'exact'")
    for trial in range(trials):
        rows = list(chosen[chosen.trial == trial].itertuples())
        links = theory.window_links(grid_of(rows[0]), theory.paper_targets())
        errors = worst_errors(links[:, list(itertools.combinations(range(links.shape[1]), drones))])
        for row in rows:
            metric = METRICS[row.criterion]
            assert getattr(row, metric) == pytest.approx(errors[metric].min(), rel=1e-6)


@pytest.mark.parametrize(("criterion", "metric"), METRICS.items())
def test_the_random_method_against_the_exact(solves, criterion, metric):
    errors = solves[solves.criterion == criterion].pivot(
        index=["spacing_m", "drones", "trial"], columns="method", values=metric
    )
    ratios = errors.random / errors.exact
    assert ratios.min() >= 1 - 1e-6
    # 10,000 draws all but surely meet the best of 1,431 pairs, and not of 10^17 sets of five.
    assert ratios[5, 2].median() == pytest.approx(1)
    assert ratios[1, 5].min() > 1.05


def test_the_random_method_is_as_good_as_the_best_of_10_000_sets(solves):
    # In 50,000 fresh sets, some 5 should beat each of its answers.
    random, beaten = np.random.default_rng(1), []
    chosen = solves.query("spacing_m == 3 and drones == 4 and method == 'random'")
    for _, rows in chosen.groupby("trial"):
        links = theory.window_links(grid_of(rows.iloc[0]), theory.paper_targets())
        sets = random.integers(links.shape[1], size=(50_000, 4))
        sets = sets[np.diff(np.sort(sets), axis=1).all(axis=1)]
        found = theory.target_objectives(links[:, sets])
        for row in rows.itertuples():
            metric = METRICS[row.criterion]
            beaten.append((getattr(found, metric).max(axis=0) < getattr(row, metric)).sum())
    assert 2 < np.mean(beaten) < 11


def test_the_seed_decides_the_result_and_the_number_of_processes_does_not(solves):
    shared_out = run_experiment(3, 0, 2, lambda *_: None).drop(columns="solve_s")
    expected = solves[solves.trial < 3].drop(columns="solve_s")
    pd.testing.assert_frame_equal(shared_out, expected, check_dtype=False, rtol=1e-8)
    assert not set(run_trial(seed=1, trial=0).anchors) & set(solves.anchors)


def test_the_findings_count_what_goes_wrong(solves):
    spoilt = solves.copy()
    first = spoilt.query("method == 'exact' and criterion == 'e'").index[0]
    spoilt.loc[first, ["status", "mad_m", "peb_m"]] = "time_limit", 99.0, 99.0
    assert "| E | 100 |" in findings.describe(solves, 0)
    assert "| E | 99 |" in findings.describe(spoilt, 0)
    assert findings.headline(spoilt).startswith("299 of 300 ")


def test_the_boxes_stand_over_their_spacing(solves):
    panel = figures.error_boxes(solves).axes[-1]
    medians = [
        line for line in panel.lines if line.get_color() == "black" and len(line.get_xdata())
    ]
    medians = [line for line in medians if line.get_linestyle() == "-"]
    labels = [int(label.get_text()) for label in panel.get_xticklabels()]
    drawn = sorted((labels[round(m.get_xdata().mean())], m.get_ydata()[0]) for m in medians)
    mad_m = solves[solves.drones == 4].groupby(["spacing_m", "method", "criterion"]).mad_m.median()
    assert np.array(drawn) == pytest.approx(np.array(sorted((k[0], v) for k, v in mad_m.items())))


def test_earlier_results_are_replaced_only_if_asked_and_only_by_a_whole_study(tmp_path):
    def interrupt(done, *_):
        if done:
            raise KeyboardInterrupt

    earlier, notes = tmp_path / "study.csv", tmp_path / "notes.txt"
    earlier.write_text("earlier")
    notes.write_text("mine")
    with pytest.raises(InputError, match=r"already holds study\.csv\. Add --overwrite"):
        study("-o", tmp_path, "--trials", 1)
    with pytest.raises(KeyboardInterrupt):
        study("-o", tmp_path, "--overwrite", "--jobs", 1, on_progress=interrupt)
    assert sorted(tmp_path.iterdir()) == [notes, earlier]
    assert earlier.read_text() == "earlier"
    study("-o", tmp_path, "--trials", 1, "--overwrite")
    assert len(pd.read_csv(earlier)) == 120
    assert notes.read_text() == "mine"


def test_all_faults_are_named_at_once(tmp_path):
    file = tmp_path / "file"
    file.touch()
    with pytest.raises(InputError) as raised:
        study("-o", file, "--trials", 0, "--seed", -1, "--jobs", 0)
    starts = [fault.split()[0] for fault in raised.value.faults]
    assert starts == ["--trials", "--seed", "--jobs", str(file)]


def test_an_unusable_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "figure2.png").mkdir()
    refusals = {tmp_path / "file" / "in": "Cannot write", tmp_path: "is a folder", "": "is empty"}
    for folder, words in refusals.items():
        with pytest.raises(InputError, match=words):
            study("-o", folder, "--overwrite", on_progress=lambda *_: pytest.fail("work began"))


def test_the_command_is_cheap_to_import():
    script = f"import sys, {command.__name__}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=CHECKOUT, text=True)
    assert not {"numpy", "pandas", "numba", "matplotlib"} & set(loaded.split())


def test_the_manuals_examples_run():
    page = (CHECKOUT / "docs" / "paper.md").read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, "paper.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 5
    assert failed == 0
