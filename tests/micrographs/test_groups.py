"""From folders of axons to a table of differences, a page, and a fit."""

import numpy as np
import pytest
from helpers import read_csv
from scipy import stats

import axojax
from axojax.cli import main
from axojax.micrographs.differences import mean_interval, welch
from axojax.model.lattice import sites

NAME = "<b>IDPN</b>"


def write_axon(path, microtubules, neurofilaments):
    kinds = (("MT", microtubules), ("NF", neurofilaments))
    rows = "".join(f"{x:.1f},{y:.1f},{kind}\n" for kind, xy in kinds for x, y in xy if x == x)
    path.parent.mkdir(exist_ok=True)
    path.write_text("x_nm,y_nm,kind\n" + rows)
    return str(path)


@pytest.fixture
def marks(tmp_path):
    """Six mixed axons and six with an island, two to an animal."""
    random, lines = np.random.default_rng(0), ["Nerve study", "File;Group;Animal;Time"]
    for folder, group in (("mixed", "control"), ("island", NAME)):
        for number in range(6):
            xy = sites(104, 500, "disk") + random.normal(0, 12, (104, 2))
            xy = random.permutation(xy) if folder == "mixed" else xy
            write_axon(tmp_path / folder / f"axon{number}.csv", xy[:14], xy[14:])
            lines.append(f"{folder}/axon{number}.csv;{group};{folder} {number // 2};1min")
    (tmp_path / "sheet.csv").write_text("\n".join(lines))
    return tmp_path


@pytest.mark.parametrize("unit", ["axon", "animal"])
def test_differences_are_welchs_over_the_right_unit(marks, unit):
    groups = ["--group", f"control={marks / 'mixed'}", "--group", f"{NAME}={marks / 'island'}"]
    words = groups if unit == "axon" else ["--sheet", str(marks / "sheet.csv")]
    assert main(["measure", *words, "--out", str(marks / "out")]) == 0
    axons = read_csv(marks / "out/measures.csv")
    (row,) = (r for r in read_csv(marks / "out/differences.csv") if r["measure"] == "pdmt_relative")
    values = np.reshape(
        [float(axon["pdmt_relative"]) for axon in axons], (2, -1, 1 + (unit == "animal"))
    )
    test = stats.ttest_ind(*values.mean(axis=-1)[::-1], equal_var=False)
    interval, found = test.confidence_interval(), (row[n] for n in ("t", "degrees_of_freedom", "p"))
    assert list(map(float, found)) == pytest.approx([test.statistic, test.df, test.pvalue])
    assert [float(row["low"]), float(row["high"])] == pytest.approx(list(interval))
    assert row["unit"] == unit and interval.high < -0.3
    assert float(axons[0]["nf_mt_ratio"]) == pytest.approx(90 / 14)
    assert float(axons[0]["nf_density_per_um2"]) * float(axons[0]["area_um2"]) == pytest.approx(90)


def test_the_page_shows_every_axon_with_the_model_behind(marks, finished, open_page):
    words = ["--sheet", str(marks / "sheet.csv"), "--model", str(finished)]
    assert main(["measure", *words, "--out", str(marks / "out")]) == 0
    page = open_page(marks / "out/report.html")
    assert page.locator("figure svg").count() == 12 and page.locator("b").count() == 0
    first = page.locator("#measures .js-plotly-plot").first
    assert first.locator(".point").count() == 12 + 6 + 2  # Axons, animals and means.
    assert first.locator(".modebar-btn").count() == 4  # Not the one that uploads.
    assert first.locator(".shapelayer path").count() > 0
    assert page.locator("#rdf .js-line").count() >= 2 and NAME in page.inner_text("#differences")


def test_values_that_differ_only_by_rounding_get_no_interval():
    equal = np.array([0.1 + 0.2, 0.3, 0.3])
    assert np.isnan(welch(equal, equal)).all() and mean_interval(equal)[1] == 0


def test_a_sheet_that_names_a_missing_file_is_refused(marks, capsys):
    (marks / "mixed/axon3.csv").unlink()
    assert main(["measure", "--sheet", str(marks / "sheet.csv"), "--out", str(marks / "out")]) == 2
    assert "line 6" in capsys.readouterr().err


def fitted(out, *words):
    assert main(["fit-spacing", *words, "--out", str(out)]) == 0
    (fit,) = read_csv(out / "fit.csv")
    assert (out / "fit.png").exists() and np.isfinite(float(fit["eps_r_high"]))
    eps_r, low, high = (float(fit[f"eps_r{end}"]) for end in ("", "_low", "_high"))
    return lambda truth: abs(np.log(eps_r / truth)) / (np.log(high / low) / (2 * 1.96))


def test_fit_spacing_on_neurofilaments_alone(tmp_path):
    frames = axojax.simulate_spacing(n_N=1400, R0=2200, eps_r=0.3, realizations=1, frames=1)
    errors_from = fitted(
        tmp_path / "fit", write_axon(tmp_path / "a.csv", [], frames.position_nm.values[0])
    )
    assert errors_from(0.3) < 4 < errors_from(0.5)


@pytest.mark.slow
def test_fit_spacing_pools_settled_whole_axons_with_a_marking_error(tmp_path):
    last = axojax.run(axojax.Sweep(duration="2h", realizations=12), tmp_path / "runs").isel(time=-1)
    random, files = np.random.default_rng(0), []
    for run in range(12):
        kinds = (last[f"{kind}_position_nm"].values[run] for kind in ("mt", "nf"))
        files.append(write_axon(tmp_path / f"{run}.csv", *(random.normal(xy, 10) for xy in kinds)))
    right, wrong = (
        fitted(tmp_path / "a", *files, "--marking-error", "10nm"),
        fitted(tmp_path / "b", *files),
    )
    assert right(0.5) < 4 < wrong(0.5)
