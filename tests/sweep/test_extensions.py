"""Beyond Table 1: each pair's force, formulas, kinds of organelle, and ovals."""

import json
import shutil

import jax
import numpy as np
import pytest
import shapely
from helpers import DATA, assert_same_bits, read_csv, small_sweep, trajectory
from hypothesis import given
from hypothesis import strategies as st

import axojax
from axojax.cli import main
from axojax.engines.jax.domain import to_membrane
from axojax.model import formula
from axojax.model.lattice import sites
from axojax.model.point import make_point

WELL = {"force": "A * exp(-d / 25) - B * exp(-((d - 60) / 20)**2)", "A": 6, "B": 0.8}
SMALL = {"small": {"k_in_O": 0.5, "b": 40}}


def ellipse(R0, ratio):
    angles = np.linspace(0, 2 * np.pi, 8000)
    return R0 * np.c_[np.cos(angles), np.sin(angles)] * np.sqrt([ratio, 1 / ratio])


@pytest.mark.parametrize(
    ("force", "said"),
    [
        ("__import__('os')", "letter 12"),
        ("d.real", "letter 1 "),
        ("2 * open(d)", "letter 5 .*not understood"),
        ("d^2 + 2d", "letter 7 "),
        ("exp(d, 2)", "not understood"),
        ("1 # d", "letter 3 "),
        ("6 − d", "letter 3 "),
        ("(d", "brackets"),
        ("", "not a formula"),
        ("d+" * 150 + "d", "limit of 300"),
        ("-" * 200 + "d", "nested"),
        ("1e99", "too large"),
        ("1 + 1 / (d - 50)", "letter 5 .* d = (49|50)"),
        ("1 / (d - 50)**2", "not finite"),
        ("(d - 50)**-2", "not finite"),
        ("3 + sqrt(60 - d)", "letter 5 .* d = 60"),
        ("exp(d)", "d = 88"),
        ("A * d", "NN.A has no value"),
        ("a + A", "letter case"),
    ],
)
def test_a_doubtful_formula_is_refused_at_its_place(force, said):
    with pytest.raises(axojax.InputError, match=said):
        make_point({}, law={"NN": force})


@given(st.text("d2.e+-*/^(), expA", max_size=24))
def test_any_text_is_a_formula_or_a_plain_refusal(text):
    try:
        names = dict.fromkeys(formula.constants(text), 1.5)
        assert np.isfinite(formula.finite_values(text, np.linspace(1, 9, 9), names)).all()
    except axojax.InputError as error:
        assert "at letter" in str(error)


def test_a_formula_has_the_usual_precedence():
    d = np.linspace(1, 5, 5)
    found = formula.finite_values("-d^2 / 2 / A + 2**-d - step(d - 3) * min(d, 4)", d, {"A": 3})
    assert found == pytest.approx(-(d**2) / 6 + 2**-d - (d >= 3) * np.minimum(d, 4), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"set": {"NN.B": 1}}, "no law"),
        ({"set": {"small.b": 1}}, "no organelle"),
        ({"law": {"NN": WELL | {"C": 1}}}, "C = 1 is not in its formula"),
        ({"law": {"NN": WELL}, "param": {"NN.b": [1, 2]}}, "NN.B"),
        ({"law": {"NN": WELL}, "set": {"eps_NN": 1}}, "takes the place of eps_NN"),
        ({"law": {"NM": WELL}}, "MN"),
        ({"organelle": {"small": {"b": 40}}}, "small.k_in_O has no value"),
        ({"organelle": {"small": {"k_in_O": 1, "r_N": 3}}}, "r_N"),
        ({"organelle": {name: {"k_in_O": 1} for name in "abcde"}}, "limit is 4"),
        ({"organelle": {"huge": {"k_in_O": 0.01, "b": 600}}}, "b = 600"),
        ({"organelle": SMALL, "treatment": {"t": {"rate": "small.b", "scale": 2}}}, "stay fixed"),
        ({"treatment": {"t": {"rate": "small.k_in_O", "scale": 2}}}, "no organelle"),
        (
            {
                "law": {"NN": {"force": "1 / (d + A)", "A": 1}},
                "treatment": {"t": {"rate": "NN.A", "set": -9}},
            },
            "not finite",
        ),
        ({"set": {"axis_ratio": 0.5}}, "1 or more"),
    ],
)
def test_what_cannot_be_used_is_refused(arguments, said, tmp_path):
    with pytest.raises(axojax.InputError, match=said):
        axojax.run(small_sweep(**arguments), tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_a_kind_inherits_from_the_usual_organelle_but_for_its_own_drag_and_tracks():
    p = make_point({"s_O": 2, "mu_O": 9, "small.kappa_O": "50%"}, organelle=SMALL).values
    alone = make_point({"b": 40}).values
    assert (p["small.s_O"], p["small.kappa_O"], p["small.m_max"]) == (2, 0.45, np.inf)
    assert (p["small.mu_O"], p["small.tracks_O"]) == (alone["mu_O"], alone["tracks_O"])
    sweep = axojax.Sweep(law={"NN": WELL}, organelle=SMALL, param={"NN.B": "50%", "small.b": "50%"})
    assert sweep.param == {"NN.B": [0.4], "small.b": [20]}


def test_steps_follow_a_formulas_stiffness_and_its_treatments():
    def steps(treatments=(), **law):
        return make_point({}, law=law, treatments=treatments, grid_ms=1000).steps

    paper = {"force": "eps * (121.2 / d - 1)", "eps": 0.5}
    assert steps(NN=paper, MN=paper, MM=paper) == steps()
    stiffer = make_point({"eps_NN": 4}, grid_ms=1000).steps.per_second
    assert 1 < stiffer == steps([axojax.Treatment("NN.eps", scale=8)], NN=paper).per_second


def test_left_at_their_defaults_they_change_no_number(tmp_path):
    plain = axojax.run(small_sweep(), tmp_path / "a")
    named = {"R0": 500, "axis_ratio": 1, "eps_NN": 0.5, "eps_MM": "100%"}
    assert_same_bits(plain, axojax.run(small_sweep(set=named), tmp_path / "b"))


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_folder_shows_them_at_their_defaults(version, tmp_path):
    shutil.unpack_archive(DATA / f"format-{version}.zip", tmp_path)
    results = axojax.open_results(next(tmp_path.rglob("axojax.json")).parent)
    assert (results.axis_ratio == 1).all() and (results.eps_MN == results.eps_r).all()


def test_a_treatment_changes_a_force_from_its_start():
    def positions(**treatment):
        drug = axojax.Treatment("eps_NN", start=10, **treatment)
        point = make_point({"R0": 500, "kT": 0, "k_in_O": 0, "k_on_N": 0}, treatments=[drug])
        return [state.x for state in trajectory(point, [1] * 2 + [18, 1])]

    (*_, before, after), (first, second, *_) = positions(scale=0), positions(scale=1)
    assert np.abs(second - first).max() < 1 and np.abs(after - before).max() > 1


@pytest.mark.parametrize("ratio", [1.1, 2, 4, 8])
def test_the_gap_to_an_oval_membrane_is_the_shortest_distance(ratio):
    model, ring = axojax.make_model(axis_ratio=ratio), shapely.LinearRing(ellipse(1000, ratio))
    scales = np.random.default_rng(0).uniform(0, 1.03, (8000, 1))
    xy = np.r_[scales * ellipse(1000, ratio), scales[:200] * ellipse(1000, ratio)[:1]]
    depth, nx, ny = map(np.asarray, jax.jit(to_membrane)(model, *np.float32(xy.T)))
    exact = shapely.distance(ring, shapely.points(xy)) * np.sign(
        1 - np.r_[scales, scales[:200]][:, 0]
    )
    in_range = exact < 300
    assert abs(depth - exact)[in_range].max() < 0.3
    ends = xy + (depth / np.hypot(nx, ny) * [nx, ny]).T
    assert shapely.distance(ring, shapely.points(ends[in_range])).max() < 0.3


def test_an_oval_is_filled_evenly_and_its_rings_and_histogram_follow_it(tmp_path):
    results = axojax.run(small_sweep(set={"axis_ratio": 4}, realizations=4), tmp_path).isel(time=-1)
    assert float(abs(results.nf_position_nm).max()) > 1800
    assert results.nf_radial_density.mean("realization")[3:9].values == pytest.approx(120, rel=0.2)
    mean = (results.pdmt_histogram * results.pdmt_bin).sum() / results.pdmt_histogram.sum()
    assert 2000 * float(mean) == pytest.approx(float(results.pdmt_nm.mean()), rel=0.01)


def test_a_measured_axon_keeps_its_shape(tmp_path):
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    xy = np.random.default_rng(0).permutation(sites(104, 500, "disk", 2)) @ turn + 3000
    rows = (f"{x},{y},{'MT' if i < 14 else 'NF'}\n" for i, (x, y) in enumerate(xy))
    (tmp_path / "a.csv").write_text("x_nm,y_nm,kind\n" + "".join(rows))
    np.savetxt(
        tmp_path / "o.csv",
        ellipse(500, 2)[::40] @ turn + 3000,
        "%.2f",
        ",",
        header="x_nm,y_nm",
        comments="",
    )
    words = f"sweep --start {tmp_path}/a.csv --outline {tmp_path}/o.csv --keep-shape --duration 1s"
    assert main([*words.split(), "--out", str(tmp_path / "out")]) == 0
    first = axojax.open_results(tmp_path / "out").isel(time=0, realization=0)
    assert float(first.axis_ratio) == 2
    np.testing.assert_allclose(abs(first.mt_position_nm), abs((xy[:14] - 3000) @ turn.T), atol=0.1)


def test_each_kind_arrives_at_its_own_rate_and_stays_for_its_own_time(tmp_path):
    drug = {"rate": "small.k_in_O", "scale": 0, "start": 600}
    sweep = small_sweep(
        organelle=SMALL, treatment={"drug": drug}, duration=700, every=1, realizations=4
    )
    results = axojax.run(sweep, tmp_path)
    for name in ("organelles", "organelle_bonds", "organelle_arrivals"):
        assert (results[f"{name}_by_kind"].sum("kind") == results[name]).all()
    arrived = results.organelle_arrivals_by_kind.sum("realization")
    expected = 2400 * np.array([0.105 / 4, 0.5])
    assert (abs(arrived.sel(time=600) - expected) < 4 * np.sqrt(expected)).all()
    small = results.sel(kind="small")
    assert small.organelle_arrivals_by_kind.sel(time=[602, 700]).diff("time").max() == 0
    present = float(small.organelles_by_kind.sel(time=slice(1, 600)).mean())
    assert abs(present - 0.5 * 0.8) < 4 * np.sqrt(0.4 / 2400)
    radii = results.organelle_radius_nm
    assert radii.where(results.organelle_kind == 1).max() <= 40 < 130 < radii.max()


def test_they_go_through_flags_files_growth_and_every_output(tmp_path, capsys, open_page):
    (file := tmp_path / "s.toml").write_text(
        f'duration = "4s"\nevery = "1s"\nrealizations = 2\n'
        f'[law.NN]\nforce = "{WELL["force"]}"\nA = 6\n'
        "[set]\nR0 = 500\naxis_ratio = 2\nsmall.b = 40\n[param]\nNN.B = [0, -0.5]\n"
    )
    words = ["sweep", str(file), "--organelle", "small", "--set", "small.k_in_O=3", "--out"]
    assert main([*words, out := str(tmp_path / "a")]) == 0
    more = ["--duration", "8s", "--param", "NN.B=0.8,0,-0.5"]
    assert main([*words, out, *more]) == main([*words, str(tmp_path / "b"), *more]) == 0
    grown, whole = (axojax.open_results(tmp_path / name) for name in "ab")
    assert_same_bits(grown, whole)
    assert grown.organelle_kind.equals(whole.organelle_kind)
    assert json.loads(grown.laws) == {"NN": WELL["force"]} and (grown["small.b"] == 40).all()
    assert (
        main([*words, out, "--law", "NN=A - B"]) == 2 and "laws differ" in capsys.readouterr().err
    )
    assert main(["report", out]) == main(["export", out, "--out", str(tmp_path / "x")]) == 0
    assert main(["movie", out, "--point", "NN.B=-0.5", "--replay", "1s:3s"]) == 0
    assert "small.organelle_bonds" in read_csv(tmp_path / "x/observables.csv")[0]
    page = open_page(tmp_path / "a/report.html")
    assert (
        WELL["force"] in page.inner_text("#forces")
        and page.locator("#kinds .scatterlayer .js-line").count() == 6
    )
    assert "organelle small" in page.inner_text("#particles")


def test_a_laws_constant_is_sampled_and_spacing_takes_the_law(tmp_path):
    ranges = {"NN.B": "-1:1", "small.m_max": "1:3"}
    sweep = small_sweep(
        law={"NN": WELL}, organelle=SMALL, param=ranges, sample=32, duration=2, every=1
    )
    assert (
        axojax.sensitivity(
            axojax.run(sweep.replace(sample=96), tmp_path / "a"), "mt_nearest_nm"
        ).sizes["parameter"]
        == 3
    )
    words = ["spacing", "--law", f"NN={WELL['force']}", "--set", "NN.A=6", "--set", "NN.B=0.8"]
    assert main([*words, "--set", "n_N=150", "--frames", "20", "--out", str(tmp_path / "b")]) == 0
    peak = max(read_csv(tmp_path / "b/rdf.csv"), key=lambda row: float(row["g"]))
    assert abs(float(peak["r_nm"]) - 63) < 6  # The force is zero at a gap of 53 nm.
