"""A `Sweep`: what is asked for, checked and put in plain units. Flags and files both lead here."""

import contextlib
import dataclasses
import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import tomli_w

from axojax.analysis.observables import OBSERVABLES
from axojax.engines.interface import ENGINES, NO_PAPER_SCHEME
from axojax.ensemble.axes import MOST_POINTS, Spread, read_axis
from axojax.ensemble.design import MOST_SAMPLES
from axojax.ensemble.observers import LATER_NAMES, Observer, component, read_observers
from axojax.ensemble.table import START, Columns, read_points
from axojax.model import parameters, treatment
from axojax.model.axon import constant_names, read_axon, read_constant
from axojax.model.doses import DoseTable
from axojax.model.extensions import Extensions, read_kinds, read_laws
from axojax.model.parameters import PARAMETERS, PRESETS
from axojax.model.ranges import read_range
from axojax.model.steps import MOST_REFINE, SCHEMES
from axojax.model.treatment import Treatment
from axojax.support.errors import InputError, as_table, one_of, whole_number
from axojax.support.units import Value, convert, format_time, seconds

Table = dict[str, Any]
KINDS = ("microtubules", "neurofilaments")  # Of a start.
MOST_MEMBERS = 1_000_000
_TREATMENT_KEYS = [field.name for field in dataclasses.fields(Treatment)]


def block_treatment(interval: object) -> Table:
    """`START[:STOP]` as the treatment that stops neurofilaments from binding."""
    start, colon, stop = str(interval).partition(":")
    block: Table = {"rate": "k_on_N", "scale": 0, "start": seconds(start, "The block's start")}
    return block | ({"stop": seconds(stop, "The block's stop")} if colon and stop.strip() else {})


def _treatments(given: object, block: object) -> dict[str, Table]:
    """Each treatment's fields in numbers, less those that are at their defaults."""
    tables = as_table("treatment", given) | (
        {} if block is None else {"block": block_treatment(block)}
    )
    plain = {}
    for name, item in tables.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
            raise InputError(f"Name the treatment {name!r} with letters, digits, _ and - alone.")
        fields = vars(item) if isinstance(item, Treatment) else item
        if not isinstance(fields, Mapping) or "rate" not in fields:
            raise InputError(
                f"Each treatment needs a name and a rate, as in [treatment.drug] with "
                f'rate = "k_on_N". Check {name!r}.'
            )
        # As in a law, the constants of a formula may stand in the table itself.
        names = [key for key in constant_names(fields.get("along")) if key not in _TREATMENT_KEYS]
        own = as_table(f"treatment.{name}", fields, (*_TREATMENT_KEYS, *names))
        loose = {key: own.pop(key) for key in names if key in own}
        own["constants"] = as_table("constants", own.get("constants")) | loose
        read = treatment.in_numbers(Treatment(**own))
        plain[name] = {
            field.name: getattr(read, field.name)
            for field in dataclasses.fields(read)
            if getattr(read, field.name) != field.default
        }
        plain[name] |= {"constants": dict(read.constants)} if read.constants else {}
        plain[name] |= {"along": list(read.along)} if isinstance(read.along, tuple) else {}
    return plain


def _apply_fields(given: object, treatments: dict[str, Table]) -> tuple[Table, dict[str, Table]]:
    """The fixed values less those such as `drug.scale`, and the treatments that these change."""
    fixed, changed = flattened(as_table("set", given)), dict[str, Table]()
    for name in list(fixed):
        owner, _, field = name.partition(".")
        constants = constant_names(treatments.get(owner, {}).get("along"))
        if owner in treatments and field in (*_TREATMENT_KEYS, *constants):
            changed[owner] = changed.get(owner, treatments[owner]) | {field: fixed.pop(name)}
    return fixed, _treatments(changed, None)


def _settings(
    given: object, extensions: Extensions, by_preset: Collection[str]
) -> dict[str, Value]:
    """Fixed parameters in numbers. A share of a default that can vary stays a share."""
    plain: dict[str, Value] = {}
    for name, value in flattened(as_table("set", given)).items():
        usual = PARAMETERS.get(extensions.require(name))
        default = None if usual is None or name in by_preset else usual.default
        if default is None and parameters.is_percentage(value):
            plain[name] = value.strip()
        else:
            plain[name] = parameters.read_value(name, value, functools.partial(float, default or 0))
    return plain


def _condition(
    name: str, given: object, settings: Callable[[object], Table], shared: dict[str, Table]
) -> Table:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > 200:
        raise InputError(f"A condition's name must be one line of 1 to 200 letters, not {name!r}.")
    keys = ("preset", "set", "block", "treatment")
    if misplaced := [key for key in as_table(f"condition {name!r}", given) if key in PARAMETERS]:
        raise InputError(f"In condition {name!r}, write set.{misplaced[0]} for {misplaced[0]}.")
    table = as_table(f"condition {name!r}", given, keys)
    own = _treatments(table.get("treatment"), table.get("block"))
    fixed, changed = _apply_fields(table.get("set"), shared | own)
    plain = {
        "preset": one_of("preset", table["preset"], PRESETS) if "preset" in table else None,
        "set": settings(fixed),
        "treatment": own | changed,
    }
    return {key: value for key, value in plain.items() if value}


def _start(given: object) -> Table:
    table = as_table("start", given, KINDS)
    try:
        plain = {kind: [[float(x), float(y)] for x, y in table.get(kind, ())] for kind in KINDS}
    except (TypeError, ValueError):
        raise InputError("start needs lists of [x, y] positions in nm.") from None
    return plain if table else {}


def _snapshots(given: object) -> str | float | None:
    word = given.strip().lower() if isinstance(given, str) else None
    if given is None or word in ("all", "last", "none"):
        return word
    with contextlib.suppress(InputError):
        if interval := seconds(given, "snapshots"):
            return interval
    raise InputError(f"snapshots takes all, last, none, or an interval such as 1h, not {given!r}.")


def _precision(given: object, observers: Mapping[str, Observer]) -> dict[str, float]:
    wanted, units = {}, {name: one.unit for name, one in (OBSERVABLES | dict(observers)).items()}
    for name, value in as_table("precision", given).items():
        whole = component(name)[0] if component(name)[0] in observers else name
        unit = units[one_of("observable", whole, units)]
        wanted[name] = convert(value, "" if unit == "1" else unit, f"The precision of {name}")
        if not 0 < wanted[name] < math.inf:
            raise InputError(f"The precision of {name} must be above zero, not {value}.")
    return wanted


def _plain(item: Any) -> Any:
    """With nothing in it that JSON or TOML cannot hold."""
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    return (
        item.columns()
        if isinstance(item, DoseTable)
        else item.to_table()
        if isinstance(item, Observer)
        else item
    )


class Sweep:
    """A request for runs, which `run` carries out. Its arguments are the keys of a sweep file.

    A value is a number in the parameter's own unit, text with a unit such as "0.5um", or a share of
    the default such as "20%". A time is in seconds, or text such as "6h".

    Args:
        param: The parameters to vary, each with its values. Every combination is a point. With
            `sample`, each has a range instead, "LOW:HIGH" or "LOW:HIGH:log".
        set: Parameters to fix at a value other than their default.
        preset: The defaults: "table1" as the paper prints them, "calibrated" with a fitted range of
            the motors, or "density" with twice the flux of organelles.
        block: When neurofilament transport is stopped, as "START" or "START:STOP".
        treatment: Other changes over time, each with a name and a `Treatment` or a dict like one.
        condition: Named variants of the sweep. Each may have `set`, `preset`, `block`, `treatment`.
        start: Positions to start from, as lists of [x, y] in nm under "microtubules" and
            "neurofilaments". Unless given, each run starts from a random mixture.
        duration: The simulated time of each run.
        every: The time between records. Unless given, 5 min, or less in a short run.
        realizations: The number of runs at each point. Unless given, 4, or 1 with `sample`
            or `points`.
        seed: Of the random numbers.
        scheme: "fast", or "paper" for the paper's own, much shorter steps.
        refine: A whole number that divides every step, to check that steps are short enough.
        engine: "numba", "warp" or "jax". Unless given, Numba on a CPU, Warp on an NVIDIA GPU, and
            JAX on any other.
        snapshots: The records that keep positions: "all" (the default), "last", "none", or a time
            between them.
        sample: The number of points that fill the ranges in `param`, which makes a design.
        precision: Observables, each with a half-width for its mean's 95 % interval. A point stops
            once it has that, and `realizations` is the most, by default 1,000.
        law: Forces of your own. For the pair "NN", "MN" or "MM", a dict with the formula `force`,
            in pN at a gap of `d` nm, and its constants.
        organelle: Further kinds of organelle, each with a name and its values, `k_in_O` among them.
        settle: A time for which each run goes untreated before time 0, such as "3h". Counters start
            from 0 after it. Unless given, time 0 is a random mixture, which is not yet healthy.
        observe: Observables of your own, each with a name. One is a function of a record's
            `section`, or "file.py:function", or a dict with that `function` and its `unit`. It
            returns a number, or an array of fixed length.
        axon: For a length of axon in place of one section: a dict with its `length`, the `spacing`
            of its sections (100 µm unless given), and perhaps `exchange`, a time.
        points: A table with a row for each point, as a file, a DataFrame or a dict of columns.
            Columns that are not parameters are kept as labels. A column `start` names a marked file
            for each row. The `axons` of `measure` are such a table.

    Raises:
        InputError: If a name is unknown, or a value cannot be read.

    Example:
        >>> axojax.Sweep(param={"k_on_N": ["100%", "0%"]}, duration="6h").param
        {'k_on_N': [0.01, 0.0]}
    """

    def __init__(
        self,
        *,
        param: Mapping[str, Spread] | None = None,
        set: Mapping[str, Value] | None = None,
        preset: str = "table1",
        block: str | None = None,
        treatment: Mapping[str, Treatment | Mapping[str, Any]] | None = None,
        condition: Mapping[str, Mapping[str, Any]] | None = None,
        start: Mapping[str, Any] | None = None,
        duration: Value = "12h",
        every: Value | None = None,
        realizations: int | None = None,
        seed: int = 0,
        scheme: str = "fast",
        refine: int = 1,
        engine: str | None = None,
        snapshots: Value | None = None,
        sample: int | None = None,
        precision: Mapping[str, Value] | None = None,
        law: Mapping[str, Mapping[str, Value] | str] | None = None,
        organelle: Mapping[str, Mapping[str, Value]] | None = None,
        settle: Value | None = None,
        observe: Mapping[str, Any] | None = None,
        axon: Mapping[str, Value] | None = None,
        points: Any = None,
    ) -> None:
        self.preset = one_of("preset", preset, PRESETS)
        self.scheme = one_of("scheme", scheme, SCHEMES)
        self.refine = whole_number("refine", refine, 1, MOST_REFINE)
        self.seed = whole_number("seed", seed, 0, 2**63 - 1)
        self.engine = None if engine is None else one_of("engine", engine, ENGINES)
        if self.engine == "warp" and self.scheme == "paper":
            raise InputError(NO_PAPER_SCHEME)
        self.snapshots = _snapshots(snapshots)
        self.sample = None if sample is None else whole_number("sample", sample, 1, MOST_SAMPLES)
        self.observe = read_observers(observe)
        self.precision = _precision(precision, self.observe)
        self.axon = read_axon(axon)
        if self.axon and self.precision:
            raise InputError(
                "A precision is of one number, and a length of axon has one for each section. Give "
                "it a number of realizations instead, which can be raised later."
            )
        self.settle = None if settle is None else seconds(settle, "settle") or None
        if (self.settle or 0) % 1:
            raise InputError(f"Make settle a whole number of seconds, not {settle}.")
        if realizations is None:
            realizations = 1000 if self.precision else 1 if self.sample or points is not None else 4
        self.realizations = whole_number("realizations", realizations, 1, MOST_MEMBERS)
        self.duration = seconds(duration, "duration")
        self.every = None if every is None else seconds(every, "every")
        if self.every == 0:
            raise InputError("every must be a time above zero, such as 5min.")
        self.start = _start(start)
        self.law, self.organelle = read_laws(law), read_kinds(organelle)
        self._extensions, conditions = (
            Extensions(self.law, self.organelle),
            as_table("condition", condition),
        )
        presets = [
            preset,
            *(c.get("preset") for c in conditions.values() if isinstance(c, Mapping)),
        ]
        by_preset = [name for key, own in PRESETS.items() if key in presets for name in own]
        settings = functools.partial(_settings, extensions=self._extensions, by_preset=by_preset)
        self.treatment = _treatments(treatment, block)
        fixed, changed = _apply_fields(set, self.treatment)
        self.treatment |= changed
        self.condition = {
            name: _condition(name, own, settings, self.treatment)
            for name, own in conditions.items()
        }
        for own in self.condition.values():  # The whole sweep's fields reach their treatments too.
            rest, changed = _apply_fields(set, own.get("treatment", {}))
            own |= {"treatment": own["treatment"] | changed} if changed else {}
            fixed = {name: value for name, value in fixed.items() if name in rest}
        self.set, spreads = settings(fixed), flattened(as_table("param", param))
        layers = (set, *(own.get("set") for own in conditions.values() if own))
        settled = {name for one in layers for name in flattened(as_table("set", one))}
        self.points, self.columns = self._points(points, settled, spreads)
        for name in {*spreads, *self.columns} & settled:
            raise InputError(f"{name} is both swept and set. Keep one of the two.")
        if self.sample and not spreads:
            raise InputError("--sample needs ranges to fill, such as --param k_in_O=0.05:0.25.")
        self.param: Table = {name: self._axis(name, spreads) for name in spreads}
        for name in self.observe.keys() & LATER_NAMES if self.changes_size else ():
            raise InputError(f"The name {name} is taken here. Give that observable another.")
        most = MOST_SAMPLES if self.rows else MOST_POINTS
        if (count := math.prod(map(len, self.dimensions().values()))) > most:
            raise InputError(
                f"The sweep has {count:,} points, past the limit of {most:,}. "
                "Sweep fewer values, or split it over several folders."
            )

    def _points(
        self, given: Any, settled: Collection[str], spreads: Table
    ) -> tuple[Columns, list[str]]:
        """The table's columns, and the names of those that are parameters."""
        if given is None:
            return {}, []
        if spreads or self.sample:
            raise InputError(
                "A table of points takes the place of --param and --sample. Add a column to it, or "
                "compare settings as conditions."
            )
        names = [*PARAMETERS, *self._extensions.names()]
        for owner, fields in self._every_treatment():
            own = (*parameters.TREATMENT_FIELDS, *constant_names(fields.get("along")))
            names += [f"{owner}.{field}" for field in own]
        columns, varied = read_points(given, names, settled, self._reader)
        if START in columns and self.start:
            raise InputError("The table has a start for each row. Leave the sweep's own start out.")
        if START in columns:
            columns[START] = [c if isinstance(c, str) else _start(c) for c in columns[START]]
        for name in columns.keys() & self.observe.keys():
            raise InputError(f"{name} is both a column and an observable of yours. Rename one.")
        return columns, varied

    @property
    def rows(self) -> int:
        """The points along the dimension `sample`, of a design or a table. A grid has none."""
        return self.sample or len(next(iter(self.points.values()), ()))

    @property
    def labels(self) -> list[str]:
        """The columns of its table that only describe the rows."""
        return [name for name in self.points if name not in (*self.columns, START)]

    @property
    def changes_size(self) -> bool:
        """Whether any of its sections can change their counts or radius."""
        rates = (fields["rate"] for _, fields in self._every_treatment())
        return bool(self.axon) or any(rate in parameters.SIZES for rate in rates)

    def dimensions(self) -> dict[str, list[Any]]:
        """The swept dimensions and their coordinates, with the conditions first."""
        named: dict[str, list[Any]] = {"condition": list(self.condition)} if self.condition else {}
        return named | ({"sample": list(range(self.rows))} if self.rows else self.param)

    def _arguments(self) -> Table:
        order = ("preset", "scheme", "refine", "seed", "realizations", "duration", "every")
        further = ("settle", "engine", "snapshots", "sample", "precision", "param", "set", "law")
        tables = ("organelle", "axon", "treatment", "condition", "start", "observe", "points")
        items = ((key, getattr(self, key)) for key in (*order, *further, *tables))
        return {key: value for key, value in items if value not in (None, {})}

    def to_table(self) -> Table:
        """The arguments that make an equal sweep. It only names the code of observables."""
        return _plain(self._arguments())

    def replace(self, **changes: Any) -> "Sweep":
        """A copy with some arguments changed."""
        return Sweep(**(self._arguments() | changes))

    def __repr__(self) -> str:
        return f"Sweep({', '.join(f'{key}={value!r}' for key, value in self._arguments().items())})"

    def _every_treatment(self) -> list[tuple[str, Table]]:
        """With its name: the whole sweep's, and then each condition's."""
        layers = [self.treatment, *(c.get("treatment", {}) for c in self.condition.values())]
        return [item for layer in layers for item in layer.items()]

    def treatments_named(self, name: str) -> list[Table]:
        return [fields for own, fields in self._every_treatment() if own == name]

    def dose_tables(self) -> list[DoseTable]:
        return [fields["table"] for _, fields in self._every_treatment() if "table" in fields]

    def unit(self, name: str) -> str:
        """Of a parameter, or of a treatment's field."""
        owner, _, field = name.partition(".")
        if field == "set":
            name = self.treatments_named(owner)[0]["rate"]
        parameter = parameters.find(name)
        return parameter.unit if parameter else parameters.TREATMENT_FIELDS.get(field, "")

    def _axis(self, name: str, spreads: Table) -> list[float] | str:
        """A grid's values, or a design's range."""
        spread, read = spreads[name], self._reader(name, spreads)
        if self.sample:
            return str(read_range(name, spread, read))
        if name not in PARAMETERS and spread is None:
            raise InputError(f"Give the values of {name}, as in {name}=1,2.")
        spread = PARAMETERS[name].usual if spread is None else spread
        return read_axis(name, spread, read, parameters.is_whole(name))

    def _reader(self, name: str, spreads: Collection[str]) -> Callable[[Value], float]:
        owner, dot, field = name.partition(".")
        if dot and not parameters.find(name) and owner not in self.organelle:
            alongs = (fields.get("along") for fields in self.treatments_named(owner))
            if field in (constants := [n for along in alongs for n in constant_names(along)]):
                return functools.partial(read_constant, name)
            one_of("field of a treatment", field, (*parameters.TREATMENT_FIELDS, *constants))
            if not (owners := self.treatments_named(owner)):
                raise InputError(f"{name} sweeps a treatment {owner!r}, but none has that name.")
            return functools.partial(treatment.read_field, field, rate=owners[0]["rate"])

        self._extensions.require(name)
        layers = [self.set, *(c.get("set", {}) for c in self.condition.values())]
        varied = {*spreads, *(key for layer in layers[1:] for key in layer)}
        presets = {c["preset"] for c in self.condition.values() if "preset" in c}
        if presets and any(name in PRESETS[preset] for preset in (self.preset, *presets)):
            varied.add("preset")

        def default() -> float:
            follows = self._extensions.follows(name)
            if source := varied.intersection((*follows, "preset")):
                raise InputError(
                    f"The default of {name} follows {source.pop()}, which varies in this sweep, so "
                    f"a share of it is no one value. Sweep {name} in numbers, or use conditions."
                )
            fixed = {key: value for key, value in self.set.items() if "." not in key}
            return self._extensions.value(name, self.set, parameters.resolve(fixed, self.preset))

        return functools.partial(parameters.read_value, name, default=functools.cache(default))


def to_toml(sweep: Sweep) -> str:
    """As it stands in a result folder."""
    table = sweep.to_table()
    table |= (
        {"observe": {n: one.to_key() for n, one in sweep.observe.items()}} if sweep.observe else {}
    )
    timed = (
        key
        for key in ("duration", "every", "settle", "snapshots")
        if isinstance(table.get(key), float)
    )
    times = {key: format_time(table[key]) for key in timed}
    return tomli_w.dumps(table | times)


def flattened(param: Table) -> Table:
    """TOML reads `drug.scale = […]` as a table within a table."""
    flat: Table = {}
    for name, spread in param.items():
        inner = spread if isinstance(spread, Mapping) else {None: spread}
        flat |= {name if key is None else f"{name}.{key}": value for key, value in inner.items()}
    return flat
