"""One look for every figure. The colours are Okabe and Ito's, and each has one meaning."""

import contextlib
import io
import logging
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from axojax.support.files import replacing, user_path

COLOURS = {
    "microtubule": "#000000",
    "free neurofilament": "#E69F00",
    "bound neurofilament": "#CC79A7",
    "organelle": "#56B4E9",
    "control": "#0072B2",
    "blocked": "#D55E00",
    "variant": "#009E73",
    "reference": "#000000",
    "treatment": "#F0E442",
}
KIND_COLOURS = (COLOURS["organelle"], "#009E73", "#332288", "#882255", "#999933")  # Of organelles.
_NAMED = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#882255", "#332288", "#999933", "#44AA99")

_SETTINGS: Any = {
    "text.parse_math": False,  # Users' labels are text, dollar signs and all.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,  # Journals ask for embedded TrueType.
    "svg.fonttype": "none",  # Text stays text, as it does in a PDF.
    "savefig.dpi": 200,
}
# Matplotlib's settings are the whole process's. Two threads would each restore the other's.
_restyling = threading.RLock()


def ordered_colours(count: int) -> list[str]:
    """Colours for the values of a parameter, from its lowest to its highest.

    Args:
        count: How many.

    Returns:
        Each as text, such as "#440154".

    Example:
        >>> len(axojax.plots.ordered_colours(3))
        3
    """
    return [to_hex(rgba) for rgba in matplotlib.colormaps["viridis"](np.linspace(0, 0.8, count))]


def named_colours(count: int) -> list[str]:
    """For conditions that have no order."""
    return list(_NAMED[:count]) if count <= len(_NAMED) else ordered_colours(count)


@contextlib.contextmanager
def styled() -> Iterator[None]:
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with _restyling, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, whether or not pyplot is in use."""
        with styled():
            self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


@contextlib.contextmanager
def figure(
    paths: Sequence[str | os.PathLike[str]], width: float, height: float
) -> Iterator[Figure]:
    """A figure in axojax's style, to draw on within a `with` block. It is saved when that ends.

    Args:
        paths: The files to save it to. There may be none.
        width: In inches.
        height: In inches.

    Yields:
        The Matplotlib figure.

    Example:
        >>> with axojax.plots.figure(["line.png"], 4, 3) as figure:
        ...     _ = figure.subplots().plot([0, 1])
    """
    with styled():
        drawn = _Figure(figsize=(width, height), layout="constrained")
        yield drawn
        for path in map(user_path, paths):
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with replacing(path) as temporary:
                drawn.savefig(temporary, metadata=undated)


def png_and_pdf(folder: Path, name: str) -> list[Path]:
    return [folder / f"{name}.png", folder / f"{name}.pdf"]


def time_unit(duration_s: float) -> tuple[float, str]:
    """Seconds in the unit that suits a run of that length, and the unit's name."""
    if duration_s > 2 * 86400:
        return 86400, "days"
    return (3600, "h") if duration_s >= 7200 else (60, "min") if duration_s >= 180 else (1, "s")
