"""How animals differ, and axons within one, from a pilot study's table."""

import math
import os
from typing import NamedTuple

import numpy as np

from axojax.inference.observations import Table
from axojax.micrographs.differences import cohorts
from axojax.support.errors import InputError, about
from axojax.support.files import user_path
from axojax.support.tabular import roles
from axojax.support.tabular.records import from_columns, read_records
from axojax.support.tabular.rows import SUMMARIES


class Spread(NamedTuple):
    """Standard deviations."""

    animals: float  # Of their true means.
    axons: float  # About their animal's mean.
    told_by: int  # So many animals.


def _components(groups: list[list[np.ndarray]]) -> Spread:
    """By analysis of variance with random effects, pooled over the groups (Searle et al. 1992)."""
    within = between = size = 0.0
    axons = animals = freedom = 0
    for own in filter(None, groups):
        counts, means = np.array(list(map(len, own))), np.array(list(map(np.mean, own)))
        within += sum(((one - one.mean()) ** 2).sum() for one in own)
        between += counts @ (means - counts @ means / counts.sum()) ** 2
        size += counts.sum() - (counts**2).sum() / counts.sum()
        axons, animals, freedom = axons + counts.sum(), animals + len(own), freedom + len(own) - 1
    if not freedom or axons == animals:
        return Spread(math.nan, math.nan, animals)
    within /= axons - animals
    return Spread(
        math.sqrt(max((between - freedom * within) / size, 0)), math.sqrt(within), animals
    )


def read_pilot(table: Table, names: list[str]) -> dict[str, Spread]:
    """For those of `names` that it has. The first must be among them."""
    if isinstance(table, str | os.PathLike):
        source: object = user_path(table)
        records = read_records(
            user_path(table), lambda c: names[0].lower() in c, f"animal,{names[0]}"
        )
    else:
        source, records = "The pilot", from_columns(table)
    with about(source):
        if not (animal := records.only(roles.ANIMAL)) or not all(records.columns[animal]):
            raise InputError("it needs a column animal, filled in. `measure --sheet` gives one.")
        if label := next(filter(SUMMARIES.fullmatch, records.columns[animal]), ""):
            raise InputError(f"it has a summary ({label}) among its animals. Remove that row.")
        groups = records.columns.get(records.only(roles.GROUP), [""] * len(records.lines))
        found, spreads = (
            cohorts(groups, records.columns[animal], records.times_s()),
            dict[str, Spread](),
        )
        for name in (name for name in names if name.lower() in records.columns):
            values = np.array(records.numbers(name.lower()))
            each = [[values[unit][np.isfinite(values[unit])] for unit in c.units] for c in found]
            spread = _components([[one for one in own if len(one)] for own in each])
            spreads |= {name: spread} if math.isfinite(spread.animals) else {}
        if names[0] not in spreads:
            raise InputError(
                f"it needs {names[0]} for two animals of one group, and for two axons of one "
                "animal. Add them, or give the spread as a number."
            )
    return spreads
