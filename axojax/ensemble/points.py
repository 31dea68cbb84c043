"""From a sweep and a place in it to the point that runs there."""

from typing import Any

from axojax.ensemble.sweep import Sweep
from axojax.ensemble.table import START
from axojax.model.axon import constant_names, length_of
from axojax.model.parameters import TREATMENT_FIELDS, find
from axojax.model.point import Point, make_point
from axojax.model.treatment import Treatment
from axojax.support.errors import InputError


def resolve_point(sweep: Sweep, where: dict[str, Any], revision: int, grid_ms: int) -> Point:
    """The point of `sweep` at these coordinates."""
    condition = sweep.condition.get(where.get("condition", ""), {})
    given = sweep.set | condition.get("set", {}) | {k: where[k] for k in where if find(k)}
    treatments = []
    for name, fields in (sweep.treatment | condition.get("treatment", {})).items():
        swept = {
            key: where[f"{name}.{key}"]
            for key in TREATMENT_FIELDS
            if f"{name}.{key}" in where and not find(f"{name}.{key}")
        }
        names = (key for key in constant_names(fields.get("along")) if f"{name}.{key}" in where)
        constants = fields.get("constants", {}) | {key: where[f"{name}.{key}"] for key in names}
        treatments.append(Treatment(**(fields | swept | {"constants": constants})))
    start, marked = (
        None,
        sweep.points[START][where["sample"]] if START in sweep.points else sweep.start,
    )
    if marked:
        microtubules, neurofilaments = marked["microtubules"], marked["neurofilaments"]
        for name, count in (("n_M", len(microtubules)), ("n_N", len(neurofilaments))):
            if given.setdefault(name, count) != count:
                raise InputError(f"The start fixes {name} at {count}. Do not set or sweep it.")
        start = tuple((x, y) for x, y in (*microtubules, *neurofilaments))
    return make_point(
        given,
        preset=condition.get("preset", sweep.preset),
        treatments=treatments,
        scheme=sweep.scheme,
        refine=sweep.refine,
        settle_s=sweep.settle or 0,
        seed=sweep.seed,
        grid_ms=grid_ms,
        start=start,
        revision=revision,
        law=sweep.law,
        organelle=sweep.organelle,
        axon=length_of(sweep.axon),
    )
