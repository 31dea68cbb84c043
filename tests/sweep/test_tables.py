"""Points from a table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, read_csv

import axojax
from axojax.cli import main

MARKS = Path(__file__).parents[2] / "docs/tutorials/marks"
ROWS = {"R0": [500, 450.5, 500], "k_on_N": ["20%", 0.01, "20%"], "Mouse": ["007", "=a", "c"]}
SHORT = {"duration": 20, "every": 10}


def test_each_row_is_a_point_with_its_labels_and_added_rows_grow_the_folder(tmp_path):
    table, conditions = pd.DataFrame(ROWS), {"control": {}, "blocked": {"block": "0"}}
    sweep = axojax.Sweep(points=table[:2], condition=conditions, **SHORT)
    first = axojax.run(sweep, tmp_path).load()
    runs = axojax.run(sweep.replace(points=table), tmp_path)
    assert runs.pdmt_nm.dims == ("condition", "sample", "realization", "time")
    assert_same_bits(runs.isel(sample=[0, 1]), first)
    assert runs.k_on_N.values.tolist() == [0.002, 0.01, 0.002]
    assert runs.Mouse.values.tolist() == ROWS["Mouse"] and (runs.radius_nm == runs.R0).all()
    assert (runs.pdmt_nm.sel(sample=0) != runs.pdmt_nm.sel(sample=2)).all()  # Equal rows differ.
    assert axojax.run(sweep, tmp_path).sizes["sample"] == 3
    pooled = read_csv(tmp_path / "pooled.csv")[-1]
    assert (pooled["condition"], pooled["n"]) == ("blocked", "3")
    assert float(pooled["pdmt_nm_sd"]) == pytest.approx(runs.pdmt_nm[1, :, 0, -1].std(ddof=1))
    assert main(["sweep", str(tmp_path / "sweep.toml"), "--out", str(tmp_path)]) == 0
    with pytest.raises(axojax.InputError, match="rows added at the end"):
        axojax.run(sweep.replace(points=table[::-1]), tmp_path)
    with pytest.raises(axojax.InputError, match="from a table"):
        axojax.sensitivity(runs)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("R0,eps_r,site\n500,0.25,a\n450.5,0.5,b\n", "utf-8"),
        ("My axons\n\nr0 (µm);EPS_R [pN];Site\r\n0,5;0,25;a\r\n\r\n0,4505;0,5;b\r\n", "cp1252"),
        ("R0,Eps R,site,\n500,0.25,a,\n450.5,0.5,b,\n", "utf-8-sig"),
        ("R0\teps_r\tsite\n0.5um\t50%\ta\n450.5 nm\t0.5 pN\tb\n", "utf-16"),
    ],
)
def test_a_file_is_read_however_it_was_saved(text, encoding, tmp_path):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    expected = {"R0": [500, 450.5], "eps_r": [0.25, 0.5], "site": ["a", "b"]}
    assert axojax.Sweep(points=tmp_path / "a.csv").points == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"points": {"R0": [500, np.nan]}}, "line 2 has no R0"),
        ({"points": {"R0": [500, -1]}}, "line 2: R0 must be"),
        ({"points": {"radius": [500]}}, "none of its columns is a parameter"),
        ({"points": {"R0": []}}, "needs a row"),
        ({"points": [500]}, "takes a file"),
        ({"points": "missing.csv"}, "missing.csv"),
        ({"points": ROWS, "set": {"R0": 400}}, "both swept and set"),
        ({"points": ROWS, "param": {"kT": [1, 2]}}, "takes the place of"),
    ],
)
def test_a_table_that_cannot_run_is_refused(arguments, words):
    with pytest.raises(axojax.InputError, match=words):
        axojax.Sweep(**arguments)


def test_the_plan_names_the_labels_and_doubts_a_near_miss(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("R0,k_onN,site\n500,0,a\n")
    assert main(["sweep", "--points", str(tmp_path / "a.csv"), "--dry-run"]) == 0
    said = capsys.readouterr()
    assert "labels, which change nothing: k_onn, site" in said.out and "To set k_on_N" in said.err


@pytest.mark.picture
def test_measured_axons_run_at_their_own_size_shape_and_marks(tmp_path, open_page):
    round_one = pd.read_csv(MARKS / "synthetic-control-1.csv")
    round_one.to_csv(tmp_path / "round.csv", index=False)
    round_one.assign(x=round_one.x * 1.5, y=round_one.y / 1.2).to_csv(
        tmp_path / "flat.csv", index=False
    )
    files = [tmp_path / "round.csv", tmp_path / "flat.csv"]
    axons = axojax.measure(*files, pixel_size="2nm").axons
    assert axons.axis_ratio.tolist() == pytest.approx([1, 1.8], abs=0.06)
    axons.assign(start=["", "flat.csv"]).to_csv(tmp_path / "measures.csv", index=False)
    words = ["--points", tmp_path / "measures.csv", "--pixel-size", "2nm", "--duration", "20"]
    assert main(["sweep", *map(str, words), "--out", str(tmp_path / "runs")]) == 0
    runs = axojax.open_results(tmp_path / "runs").isel(realization=0)
    assert runs.R0.values == pytest.approx([600, 600 * 1.25**0.5], rel=0.02)
    assert (runs.axis_ratio == axons.axis_ratio).all() and (runs.n_N == axons.n_N).all()
    assert (runs.given_pdmt_nm == axons.pdmt_nm).all()
    off = abs(runs.pdmt_nm.isel(time=0).values / axons.pdmt_nm.values - 1)
    assert off[1] < 0.002 < off[0]
    assert main(["report", str(tmp_path / "runs")]) == 0
    assert "over all the rows" in open_page(tmp_path / "runs/report.html").inner_text("body")
