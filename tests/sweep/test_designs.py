"""Designs, and runs that stop at a precision."""

import numpy as np
import pytest
from helpers import assert_same_bits, read_csv, small_sweep
from scipy import stats

import axojax
from axojax.cli import main
from axojax.ensemble import design
from axojax.model.ranges import read_range
from axojax.results import precision
from axojax.results.store.locks import TaskShard
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import run_share

RANGES = {"k_in_O": "0.05:0.25", "k_off_N": "0.02:0.2:log", "n_M": "5:12", "block.start": "0:20s"}


def test_points_are_a_scrambled_net_that_never_changes():
    ranges = {name: read_range(name, RANGES[name]) for name in ("k_in_O", "k_off_N", "n_M")}
    points = design.sample(ranges, 256, seed=0)
    x, y = (ranges[name].share(np.array(points[name])) for name in ("k_in_O", "k_off_N"))
    assert (np.histogram2d(x, y, 16, [[0, 1]] * 2)[0] == 1).all()
    assert np.bincount(np.array(points["n_M"], int))[5:].tolist() == [32] * 8
    assert points["k_in_O"][:2] == [0.127943257, 0.233168306]  # Stored folders hold these.
    assert design.sample(ranges, 256, seed=1)["k_in_O"][0] != points["k_in_O"][0]


def test_raising_the_sample_keeps_the_first_points_and_their_results(tmp_path, computed):
    sweep = small_sweep(sample=5, param=RANGES, block="10s", realizations=1)
    first = axojax.run(sweep, tmp_path / "grown").load()
    computed.clear()
    grown = axojax.run(sweep.replace(sample=12), tmp_path / "grown")
    assert len(computed) == 7 and grown.pdmt_nm.dims == ("sample", "realization", "time")
    assert all(grown.coords[name].dims == ("sample",) for name in RANGES)
    np.testing.assert_array_equal(grown.pdmt_nm[:5], first.pdmt_nm)
    assert_same_bits(
        grown, axojax.run(axojax.load_sweep(tmp_path / "grown/sweep.toml"), tmp_path / "fresh")
    )
    with pytest.raises(axojax.InputError, match="what is swept"):
        axojax.run(sweep.replace(param=RANGES | {"n_M": "5:13"}), tmp_path / "grown")


@pytest.mark.picture
def test_a_corner_that_cannot_be_built_is_reported_by_every_command(tmp_path, capsys, open_page):
    words = "--sample 8 --param R0=100:500 --param k_on_N=0:0.01 --duration 20s".split()  # noqa: SIM905
    assert main(["sweep", *words, "--out", str(tmp_path)]) == 3
    assert "cannot be built" in capsys.readouterr().err
    failed = read_csv(tmp_path / "failures.csv")
    assert failed and all(float(row["R0"]) < 200 for row in failed)
    assert len(read_csv(tmp_path / "summary.csv")) == 8 and (tmp_path / "sweep.png").exists()
    for command in ("status", "export", "report"):
        assert main([command, str(tmp_path)]) == 0
    assert f"{len(failed)} failed" in capsys.readouterr().out
    assert {"sample", "R0", "k_on_N"} <= read_csv(tmp_path / "export/observables.csv")[0].keys()
    page = open_page(tmp_path / "report.html")
    assert page.locator("#design .js-plotly-plot").count() == 2
    assert "cannot be built" in page.inner_text("body")


def test_each_point_runs_until_it_reaches_the_precision_however_the_work_is_shared(tmp_path):
    given = {"param": {"k_in_O": [0.01, 0.1, 0.4]}, "set": {"R0": 400, "b": 70}, "realizations": 96}
    sweep = small_sweep(precision={"organelle_arrivals": 0.55}, **given)
    whole = axojax.run(sweep, tmp_path / "whole")
    rows = read_csv(tmp_path / "whole/precision.csv")
    assert [row["reached"] for row in rows] == ["yes", "yes", "no"]
    assert int(rows[0]["runs"]) == 24 < int(rows[1]["runs"]) <= int(rows[2]["runs"]) == 96
    axojax.run(sweep.replace(realizations=10), tmp_path / "shared")
    for number in (1, 0):
        run_share(sweep, tmp_path / "shared", TaskShard(number, 2), 60, Reporter())
    assert_same_bits(whole, axojax.open_results(tmp_path / "shared"))


@pytest.mark.parametrize(
    ("law", "wanted"), [(stats.norm(), 0.2), (stats.poisson(3), 0.3), (stats.bernoulli(0.1), 0.04)]
)
def test_the_precision_is_met_as_often_as_it_says(law, wanted, monkeypatch):
    values = law.rvs((2000, 600), random_state=1).astype(float)

    def shortfall():
        needs = precision.needs({"x": values}, np.ones(values.shape, bool), {"x": wanted})
        means = (
            np.cumsum(values, axis=1)[np.arange(2000), needs.realizations - 1] / needs.realizations
        )
        assert needs.reached.all()
        return (0.95 - np.mean(abs(means - law.mean()) <= wanted)) / np.sqrt(0.0475 / 2000)

    right, real = shortfall(), precision.half_width
    monkeypatch.setattr(precision, "half_width", lambda values: real(values) / 1.96)
    assert right < 4 < shortfall()
