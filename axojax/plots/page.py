"""A page in one file, which works offline."""

from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from axojax.support.files import write_text


def numbers(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in np.ravel(values)]


def write_page(name: str, path: Path, **content: Any) -> Path:
    """From pages/NAME.html and its script, to which `content["data"]` is given."""
    pages = resources.files("axojax.plots") / "pages"
    loader = jinja2.FunctionLoader(lambda file: (pages / file).read_text("utf-8"))
    template = jinja2.Environment(loader=loader, autoescape=True).get_template(f"{name}.html")
    script = "".join((pages / f"{part}.js").read_text("utf-8") for part in ("page", name))
    write_text(path, template.render(plotly=get_plotlyjs(), script=script, **content))
    return path
