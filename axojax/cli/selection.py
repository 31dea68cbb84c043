"""Choosing points and realizations of a result folder by flags."""

import argparse
import functools
import math
from typing import TYPE_CHECKING

from axojax.cli.parsing import add_repeated
from axojax.model import parameters, treatment
from axojax.model.axon import read_constant
from axojax.support.errors import InputError, one_of, whole_number

if TYPE_CHECKING:
    import xarray as xr


def add_selection_flags(parser: argparse.ArgumentParser, default: str) -> None:
    purpose = (
        "which setting of the parameters, as in k_on_N=0, or a condition's name; repeat it for "
        f"each swept parameter. In a length of axon, position=950 is a section (default: {default})"
    )
    add_repeated(parser, "--point", "NAME=VALUE", purpose)
    purpose = "which of that point's random runs, counted from 0"
    parser.add_argument("--realization", type=int, metavar="N", help=purpose)


def _position(results: "xr.Dataset", dim: str, text: str) -> int:
    from axojax.results import reading

    values = results[dim].values.tolist()
    if dim == "condition":
        return int(values.index(one_of("condition", text, values)))
    if dim == "sample":
        return whole_number("sample", text, 0, len(values) - 1)
    if dim == "position":
        return reading.section_at(results, text)
    if "." in dim and parameters.find(dim):
        number = parameters.read_value(dim, text, lambda: math.inf)
    elif dim in parameters.PARAMETERS:
        followed = {n: float(results[n].values.flat[0]) for n in parameters.PARAMETERS[dim].follows}
        default = functools.partial(
            parameters.default_value, dim, followed, results.attrs["preset"]
        )
        number = parameters.read_value(dim, text, default)
    elif dim.partition(".")[2] not in parameters.TREATMENT_FIELDS:
        number = read_constant(dim, text)
    else:
        like = {"1/s": "k_on_N", "pN": "eps_r"}.get(results[dim].attrs["units"], "NN.constant")
        number = treatment.read_field(dim.partition(".")[2], text, like)
    for position, value in enumerate(values):
        if math.isclose(value, number, rel_tol=1e-5):  # As close as labels show it.
            return position
    raise InputError(
        f"The sweep has no {dim} = {text}. It has {', '.join(f'{v:g}' for v in values)}."
    )


def chosen_points(results: "xr.Dataset", arguments: argparse.Namespace) -> list[dict[str, int]]:
    from axojax.results import reading

    dims, wanted = reading.swept_dims(results), {}
    if arguments.point and not dims:
        raise InputError("This sweep has one point. Leave --point out.")
    for word in arguments.point:
        dim, _, text = word.partition("=")
        if dim not in dims and "condition" in dims:
            dim, text = "condition", word
        wanted[dim] = _position(results, one_of("swept name", dim, dims), text)
    if arguments.realization is not None:
        whole_number("--realization", arguments.realization, 0, results.sizes["realization"] - 1)
    return [index for index in reading.points(results) if wanted.items() <= index.items()]
