"""The manual works: each public name's docstring, its example, and the tutorials."""

import argparse
import doctest
import importlib
import inspect
import re
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

import axojax
from axojax import cli
from axojax.model.parameters import PARAMETERS
from axojax.model.titles import TITLES

ROOT = Path(__file__).parents[1]
PUBLIC = {
    name: item
    for module in (axojax, axojax.plots)
    for name in module.__all__
    if callable(item := getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_explains_each_argument_and_the_reference_lists_it(name):
    item, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    arguments = () if name == "InputError" else inspect.signature(item).parameters
    assert [one for one in arguments if not re.search(rf"^    \**{one}: ", text, re.M)] == []
    assert ">>> " in text and re.search(rf"\b{name}\n", (ROOT / "docs/api.md").read_text("utf-8"))


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_a_commands_help_explains_each_argument(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"axojax.cli.{command.replace('-', '_')}").add_arguments(parser)
    assert [one.dest for one in parser._actions if not re.match(r"[^(]", one.help or "")] == []


def test_the_examples(tmp_path, monkeypatch):
    """In one folder and one process, so that they share their runs and programs."""
    monkeypatch.chdir(tmp_path)
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for name, item in PUBLIC.items():
        runner.run(parser.get_doctest(inspect.getdoc(item), {"axojax": axojax}, name, None, 0))
    assert runner.failures == 0 and runner.tries > len(PUBLIC)


def test_a_tidy_table_has_each_sound_record_once(finished):
    results = axojax.open_results(finished)
    table = axojax.to_dataframe(results)
    assert len(table) == 2 * 2 * 7 and list(table)[:3] == ["condition", "realization", "time_s"]
    assert table.pdmt_nm.tolist() == results.pdmt_nm[:2].values.ravel().tolist()
    assert len(axojax.to_dataframe(results.sel(time=60, realization=0))) == 2
    assert axojax.plots.draw_sweep(results.sel(realization=0))._repr_png_().startswith(b"\x89PNG")


def test_progress_in_a_notebook_is_one_bar(tmp_path):
    code = 'import axojax\n_ = axojax.run(axojax.Sweep(set={"R0": 500}, duration="1h"))'
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    outputs = nbclient.execute(notebook, str(tmp_path)).cells[0].outputs
    (bar,) = (one.data["text/html"] for one in outputs if one.output_type == "display_data")
    assert '<progress value="1.000">' in bar and "% done" not in str(outputs)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/tutorials/*.ipynb")), ids=lambda p: p.stem)
def test_a_tutorial_runs_and_draws(path, tmp_path):
    shutil.copytree(path.with_name("marks"), tmp_path / "marks")
    cells = nbclient.execute(nbformat.read(path, 4), str(tmp_path)).cells
    assert any("image/png" in one.get("data", ()) for c in cells for one in c.get("outputs", ()))


def test_every_parameter_has_a_title_for_figures():
    assert TITLES.keys() >= PARAMETERS.keys()
