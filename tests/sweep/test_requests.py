"""Parameters, flags and sweep files: what they mean, and what is refused."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st

import axojax
from axojax import InputError, Sweep, load_sweep
from axojax.cli import COMMANDS, main
from axojax.ensemble.sweep import to_toml
from axojax.model.capacity import choose_capacity
from axojax.model.parameters import (
    ALONG_THE_AXON,
    MOST_FILAMENTS,
    MOST_MICROTUBULES,
    PARAMETERS,
    RATES,
    resolve,
)
from axojax.model.point import make_point
from axojax.support.units import format_time, seconds
from axojax.sweep.request.description import describe
from axojax.sweep.request.growth import default_folder, plan_for

FILE = """# Größe in µm
preset = "density"
duration = "2h"

[set]
R0 = "0.5µm"

[treatment.drug]
rate = "k_on_N"
start = "30min"

[param]
drug.scale = ["50%", 0]

[condition.plain]

[condition."big one"]
set.k_in_O = "200%"
"""


def test_defaults_that_follow_other_parameters():
    usual, small = resolve({}, "table1"), resolve({"b": 70, "R0": "2um", "l_0": 20}, "density")
    assert (usual["n_M"], usual["n_N"], usual["k_in_O"], usual["tracks_O"]) == (56, 361, 0.105, 2)
    assert (small["n_M"], small["k_in_O"], small["tracks_O"], small["entry_gap_N"]) == (
        226,
        0.84,
        1.5,
        20,
    )
    # SI B rounds the drag per µm of length to 14.4 before it multiplies.
    assert [usual["mu_O"] / 2.8, small["mu_O"] / 1.4] == pytest.approx([14.4, 14.4], abs=0.05)


@pytest.mark.parametrize(
    ("name", "spread", "values"),
    [
        ("k_on_N", None, [0.01, 0.005, 0.002, 0]),
        ("R0", "0.5um, 1 µm,1500", [500, 1000, 1500]),
        ("k_in_O", "6/min,1Hz,200%", [0.1, 1, 0.21]),
        ("s_O", "500nm/s", [0.5]),
        ("mu_N", "0.1pN·s/nm", [100]),
        ("k_off_N", "0:1:3", [0, 0.5, 1]),
        ("k_off_N", "0.01:1:3:log", [0.01, 0.1, 1]),
        ("n_N", "0:100%:3", [0, 180, 361]),
        ("m_max", [1, "inf"], [1, float("inf")]),
    ],
)
def test_swept_values(name, spread, values):
    assert Sweep(param={name: spread}).param[name] == values


@pytest.mark.parametrize("name", PARAMETERS)
def test_every_parameter_has_a_usual_range_that_runs(name, tmp_path):
    axon = {"length": 100} if name in ALONG_THE_AXON else None
    assert len(plan_for(Sweep(param={name: None}, axon=axon), tmp_path).typical_points) >= 2


@pytest.mark.parametrize("name", [*RATES, "n_N"])
def test_zero_is_fair(name):
    assert make_point({name: 0}).values[name] == 0


def test_the_most_filaments_allowed_fit_16_bits():
    for n_M in range(0, MOST_MICROTUBULES + 1, 100):
        values = resolve({"R0": 20000, "n_M": n_M, "n_N": MOST_FILAMENTS - n_M}, "table1")
        capacity = choose_capacity(values, "disk")
        assert capacity.filaments <= 2**16 and capacity.microtubules <= 2**15
    for counts in ({"n_N": MOST_FILAMENTS, "n_M": 1}, {"n_N": 0, "n_M": MOST_MICROTUBULES + 1}):
        with pytest.raises(axojax.InputError, match="past the limit"):
            make_point(counts | {"R0": 20000})


def test_the_plan_says_when_cores_will_idle(monkeypatch, tmp_path):
    monkeypatch.setattr("axojax.sweep.request.description.usable_cores", lambda: 8)
    for realizations, said in ((3, True), (8, False)):
        plan = plan_for(axojax.Sweep(realizations=realizations), tmp_path)
        assert ("5 of 8 cores will idle" in "".join(describe(plan, tmp_path, "numba"))) == said


def test_steps_follow_rates_and_stiffness():
    def per_second(refine=1, **given):
        steps = make_point(given, refine=refine).steps
        return steps.per_second * steps.substeps

    assert make_point({}).steps == (2, 5) and per_second(refine=2) == 20
    for change in ({"k_off_N": 6.5}, {"s_O": 3}, {"kappa_N": 1}, {"k_on_O": 10}, {"mu_N": 10}):
        assert per_second(**change) >= 20


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--param k_on_n", "Did you mean 'k_on_N'"),
        ("--set k_on_N=-1", "zero or more"),
        ("--set k_on_N=nan", "finite"),
        ("--param k_off_O=1,inf", "finite"),
        ("--set R0=3s", "unit 's'"),
        ("--set R0=2**3nm", "unit"),
        ("--set n_N=9000", "do not fit"),
        ("--set n_N=2.5", "whole"),
        ("--set b=1um", "does not fit"),
        ("--set R0=20um", "limit"),
        ("--set R0=1mm --set n_M=9 --set n_N=9", "limit"),
        ("--set k_off_N=1e8", "k_off_N"),
        ("--set s_O=0", "k_in_O=0"),
        ("--set k_on_N", "no value"),
        ("--param b=70,70", "twice"),
        ("--param b --set b=70", "both"),
        ("--param b=1:2", "FIRST:LAST:COUNT"),
        ("--param R0 --param k_in_O", "follows R0"),
        ("--realizations 0", "whole number"),
        ("--realizations 999999 --every 1s", "disk"),
        ("--param k_on_N --realizations 999999", "limit"),
        ("--duration 1000h --every 1s", "records"),
        ("--duration 5nm", "such as 90s"),
        ("--every 0", "above zero"),
        ("--block 3h:1h", "before its start"),
        ("--preset densty", "'density'"),
        ("--sheme paper", "'--scheme'"),
        ("--partition gpu", "--slurm"),
        ("--slurm --executor local --partition a;b", "partition"),
        ("missing.toml", "Cannot read"),
        ("--engine numpy", "'numba'"),
        ("--snapshots some", "all, last, none"),
        ("--snapshots 7min", "multiple"),
        ("--sample 8", "ranges"),
        ("--sample 8 --param b=70,90", "LOW:HIGH"),
        ("--sample 8 --param k_on_N=0:1:log", "above zero"),
        ("--sample 100001 --param b=70:90", "100,000"),
        ("--precision pdmt=10", "'pdmt_nm'"),
        ("--precision pdmt_nm=0", "above zero"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(words, said, tmp_path, capsys):
    assert main(["sweep", *words.split(), "--out", str(tmp_path / "out")]) == 2
    printed = capsys.readouterr()
    assert said in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert not list(tmp_path.iterdir())


def test_someone_elses_files_are_left_alone(tmp_path, capsys):
    (tmp_path / "summary.csv").write_text("mine")
    for words in (["sweep"], ["spacing"], ["reproduce", "5"], ["measure", "x.csv"]):
        assert main([*words, "--out", str(tmp_path)]) == 2
        assert "files" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--set eps_r=1", "The fit decides eps_r"),
        ("--set Lr=100", "Did you mean 'L_r'"),
        ("--marking-error 1um", "from 0 to 50 nm"),
        ("--seed=-1", "seed must be"),
    ],
)
def test_a_fits_options_are_refused_before_its_files_are_read(words, cause, capsys):
    assert main(["fit-spacing", "absent.csv", *words.split()]) == 2
    assert cause in capsys.readouterr().err


def test_help_refusals_and_dry_runs_load_no_large_library(tmp_path):
    script = f"""
import contextlib, sys
from axojax.cli import main
for name in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
assert main(["sweep", "--set", "b=2um"]) == 2 and main(["sweep", "--dry-run"]) == 0
assert not {{"jax", "orbax", "xarray", "zarr", "matplotlib", "numba", "sklearn"}} & set(sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "4 members" in done.stdout and "disk" in done.stdout and not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_sweep_file_saved_by_notepad(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    sweep = load_sweep(tmp_path / "s.toml")
    assert sweep.dimensions() == {"condition": ["plain", "big one"], "drug.scale": [0.5, 0]}
    point = plan_for(sweep, tmp_path / "out").point((1, 0))
    assert point.values["k_in_O"] == 0.105
    assert (point.treatments[0].scale, point.treatments[0].start) == (0.5, 1800)
    assert Sweep(**tomllib.loads(to_toml(sweep))).to_table() == sweep.to_table()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("duration", "duraton", "'duration'"),
        ("start =", "strat =", "'start'"),
        ("set.k_in_O", "sett.k_in_O", "'set'"),
        ("set.k_in_O", "k_in_O", "set.k_in_O"),
        ("drug.scale", "drugs.scale", "drugs"),
        ('"2h"', "2h", "TOML"),
        ('rate = "k_on_N"', 'rate = "r_M"', "cannot be treated"),
        ('start = "30min"', 'onset_time = "1h"', "linear"),
        ("[set]", "[slurm]\ngpu = 1\n[set]", "'gpus'"),
        ('"density"', "3", "preset"),
    ],
)
def test_a_slip_in_a_sweep_file_is_an_error(old, new, said, tmp_path, capsys):
    (tmp_path / "s.toml").write_text(FILE.replace(old, new), encoding="utf-8")
    assert main(["sweep", str(tmp_path / "s.toml"), "--dry-run"]) == 2
    assert said in capsys.readouterr().err


def test_the_manuals_sweep_file_and_parameters_are_current(tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    example = (docs / "sweeps.md").read_text("utf-8").split("```toml")[1].split("```")[0]
    (tmp_path / "s.toml").write_text(example, encoding="utf-8")
    assert plan_for(load_sweep(tmp_path / "s.toml"), tmp_path / "out").members == 1600
    example = (docs / "extensions.md").read_text("utf-8").split("```toml")[1].split("```")[0]
    (tmp_path / "s.toml").write_text(example, encoding="utf-8")
    assert plan_for(load_sweep(tmp_path / "s.toml"), tmp_path / "out").members == 8
    table = (docs / "model.md").read_text("utf-8")
    assert all(
        f"| `{name}` | {value:.4g} |" in table for name, value in resolve({}, "table1").items()
    )


def test_the_plan_leads_from_the_default_preset_to_one_that_forms_an_island(capsys):
    for words, is_told in (([], True), (["--preset", "table1"], False)):
        assert main(["sweep", *words, "--dry-run"]) == 0
        assert ("--preset density" in capsys.readouterr().out) == is_told
    shares = Sweep(preset="calibrated", set={"R_b": "50%"})
    assert plan_for(shares, Path("unused")).point(()).values["R_b"] == 49.5


def test_flags_override_the_file(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(FILE, encoding="utf-8")
    words = [
        "--duration",
        "3h",
        "--param",
        "R0=600,700",
        "--param",
        "drug.start=1h,2h",
        "--dry-run",
    ]
    assert main(["sweep", str(tmp_path / "s.toml"), *words]) == 0
    assert "16 points × 4 realizations = 64 members, for 3h" in capsys.readouterr().out


def test_the_default_folder_follows_the_sweep_as_it_grows():
    sweep = Sweep(param={"b": [70]})
    grown = sweep.replace(param={"b": [70, 90]}, realizations=9, duration="20h")
    assert default_folder(sweep) == default_folder(grown) != default_folder(sweep.replace(seed=1))


@given(st.integers(0, 10**9))
def test_times_are_written_as_they_are_read(milliseconds):
    assert seconds(format_time(milliseconds / 1000), "time") == milliseconds / 1000


@given(
    st.sampled_from(sorted(PARAMETERS)),
    st.one_of(st.floats(), st.integers(), st.text("0123456789.e-%:,nmus/* ", max_size=8)),
)
def test_any_value_is_accepted_or_refused_in_words(name, value):
    try:
        for number in Sweep(param={name: value}).param[name]:
            assert make_point({name: number}).steps.substeps >= 1
    except InputError as error:
        assert str(error).endswith((".", "?"))


def test_arrays_and_their_elements_are_values():
    import jax.numpy as jnp
    import xarray as xr

    for values in (jnp.array([70.0, 90]), xr.DataArray([70, 90])):
        sweep = Sweep(param={"b": values}, set={"R0": 10 * values[0]}, realizations=jnp.int32(3))
        assert (sweep.param["b"], sweep.set["R0"], sweep.realizations) == ([70, 90], 700, 3)


def test_every_value_in_the_plan_has_its_unit(capsys):
    words = "--param k_on_N=0.01,0 --set R0=500 --set eps_r=1 --block 1h --precision pdmt_nm=5"
    assert main(["sweep", *words.split(), "--engine", "jax", "--dry-run"]) == 0
    printed = capsys.readouterr().out
    for text in ("0.01/s, 0/s", "500 nm", "1 pN", "start 1h", "± 5 nm", "0.333 s", "engine jax"):
        assert text in printed


def test_a_sweep_file_is_read_as_it_was_meant(tmp_path):
    shutil.copytree(DATA / "points", tmp_path / "marks")
    (path := tmp_path / "a.toml").write_text(
        'realizations = 1e1\n[start]\nfile = "marks\\plain.csv"\n'
        '[treatment.drug]\nrate = "k_on_N"\nscale = 0\n[set]\ndrug.scale = 0.5\nduration = "2h"\n'
    )
    sweep = axojax.load_sweep(path)
    assert (sweep.realizations, sweep.duration, sweep.treatment["drug"]["scale"]) == (10, 7200, 0.5)
    assert sweep.start
    path.write_text('[param]\nk_on_N = [0, 1]\nduration = "2h"\n')
    with pytest.raises(axojax.InputError, match="move it to the top"):
        axojax.load_sweep(path)
