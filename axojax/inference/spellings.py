"""Tables of axons as people lay them out, turned into a column for each observable by its name."""

import collections
import math
import re
from collections.abc import Mapping, Sequence

from axojax.analysis.observables import Observable
from axojax.micrographs.marks import NM_PER_UNIT
from axojax.support.errors import InputError
from axojax.support.tabular.records import Records
from axojax.support.tabular.rows import column_name

_MEASURE = ("measure", "measurement", "observable", "variable", "quantity", "metric")
_VALUE, _UNIT = "value", ("unit", "units")
Known = Mapping[str, Observable]


def _words(text: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", text.lower().replace("²", "2")).split())


def meant(column: str, known: Known) -> tuple[str, float]:
    """Its observable and the factor to that one's unit, which is NaN if it states none."""
    words = _words(column)
    for name, observable in known.items():
        if words in (_words(name), _words(observable.axis_label)):
            return name, 1.0
    for name, observable in known.items():
        for stem in (_words(name.removesuffix("_nm")), _words(observable.label)):
            match = re.fullmatch(rf"{stem}(?: in)?(?: (\w+))?", words)
            if observable.unit == "nm" and match and (not match[1] or match[1] in NM_PER_UNIT):
                return name, NM_PER_UNIT.get(match[1], math.nan)
    return "", math.nan


def is_long(header: Sequence[str]) -> bool:
    return _VALUE in header and any(name in header for name in _MEASURE)


def _widened(records: Records, known: Known) -> Records:
    """Rows that agree in all other columns are of one axon."""
    columns = dict(records.columns)
    measures = columns.pop(next(name for name in _MEASURE if name in columns))
    values, units = columns.pop(_VALUE), next((columns.pop(n) for n in _UNIT if n in columns), [])
    axons: dict[tuple[object, ...], tuple[int, dict[str, str]]] = {}
    met = collections.Counter[tuple[str, ...]]()
    for row, line in enumerate(records.lines):
        name, key = column_name(measures[row]), tuple(own[row] for own in columns.values())
        if units and units[row] not in ("", "1", "-") and not meant(name, known)[1] > 0:
            name = f"{name} ({column_name(units[row])})"
        elif (
            units
            and NM_PER_UNIT.get(units[row].lower(), meant(name, known)[1]) != meant(name, known)[1]
            and meant(name, known)[1] > 0
        ):
            raise InputError(f"line {line} gives {measures[row]!r} in {units[row]}. Keep one unit.")
        met[name, *key] += 1
        axons.setdefault((*key, met[name, *key]), (line, {}))[1][name] = values[row]
    wide = {name: [str(key[i]) for key in axons] for i, name in enumerate(columns)}
    names = dict.fromkeys(name for name, *_ in met)
    wide |= {name: [own.get(name, "") for _, own in axons.values()] for name in names}
    in_order = len(names) > 1 and max(met.values()) > 1
    notes = ["no column names the axons, so each measure is taken to list them in one order"]
    lines = [line for line, _ in axons.values()]
    return records._replace(lines=lines, columns=wide, notes=[*records.notes, *notes * in_order])


def by_observable(records: Records, ignored: Sequence[str], known: Known) -> Records:
    """Less the `ignored` columns."""
    records = records.without(ignored)
    if is_long(list(records.columns)):
        records = _widened(records, known)
    records = records._replace(
        numeric=[*records.numeric, *filter(lambda n: meant(n, known)[0], records.columns)]
    )
    columns: dict[str, list[str]] = {}
    for column, cells in records.columns.items():
        name, factor = meant(column, known)
        if name and math.isnan(factor):
            raise InputError(f"its column {column!r} has no unit. Name it as in {column} (nm).")
        if name in columns:
            raise InputError(
                f"it gives {name} twice. Keep one, as with --ignore-column {column!r}."
            )
        if name and factor != 1:
            # With no decimal mark, since the other columns decide which one that is.
            scaled = (1e6 * factor * value for value in records.numbers(column))
            cells = ["" if math.isnan(value) else f"{value:.0f}e-6" for value in scaled]
        columns[name or column] = cells
    return records._replace(columns=columns)
