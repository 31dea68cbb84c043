"""Beyond Table 1: force laws of one's own, and further kinds of organelle.

Their numbers are parameters with a dot in their names, such as `NN.B` and `small.k_in_O`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from axojax.model import formula
from axojax.model.parameters import (
    KIND_FIELDS,
    PAIRS,
    PARAMETERS,
    Values,
    default_value,
    find,
    is_percentage,
    read_value,
    treatment_unit,
)
from axojax.support.errors import InputError, about, as_table, unknown
from axojax.support.units import Value

Tables = Mapping[str, Mapping[str, Any]]
USUAL = "usual"  # The paper's kind of organelle.
MOST_KINDS, _MOST_CONSTANTS = 4, 16  # Of further kinds, and of constants in one law.
_OWN_SIZE = ("mu_O", "tracks_O")


def _number(name: str, value: object) -> Value:
    """A share stays one, as the default that it is of may vary."""
    return str(value).strip() if is_percentage(value) else read_value(name, value, float)


def _require_distinct(what: str, names: list[str]) -> None:
    if len({name.lower() for name in names}) < len(names):
        raise InputError(
            f"Two {what} differ only in letter case, which some disks cannot tell apart in a "
            "result folder. Rename one."
        )


def read_laws(given: object) -> dict[str, dict[str, Any]]:
    """Checked, and in numbers. A formula alone stands for a table with just its `force`."""
    laws, example = {}, '[law.NN] with force = "A * exp(-d / 25)" and A = 6'
    for pair, item in as_table("law", given, example=example).items():
        if pair not in PAIRS:
            raise InputError(f"A law is for the pair NN, MN or MM, and not {pair!r}.")
        whole = {"force": item} if isinstance(item, str) else item
        table = as_table(f"law.{pair}", whole, example=example)
        if not isinstance(text := table.pop("force", None), str):
            raise InputError(f"law.{pair} needs a formula in quotes, as in {example}.")
        with about(f"The force of law.{pair}"):
            names = formula.constants(text := " ".join(text.split()))
        if taken := [n for n in names if not find(f"{pair}.{n}") or n == "force" or n[0] == "_"]:
            raise InputError(f"law.{pair} cannot have a constant named {taken[0]}. Rename it.")
        if len(names) > _MOST_CONSTANTS:
            raise InputError(f"law.{pair} has more constants than the limit of {_MOST_CONSTANTS}.")
        _require_distinct(f"constants of law.{pair}", names)
        for name, value in table.items():
            if name not in names or is_percentage(value):
                cause = "is a share of nothing" if name in names else "is not in its formula"
                raise InputError(f"In law.{pair}, {name} = {value} {cause}. Mend or remove it.")
        laws[pair] = {"force": text} | {n: _number(f"{pair}.{n}", v) for n, v in table.items()}
    return {pair: laws[pair] for pair in PAIRS if pair in laws}


def read_kinds(given: object) -> dict[str, dict[str, Any]]:
    """Checked, in numbers, and in the order of their names."""
    kinds, example = {}, "[organelle.small] with k_in_O = 0.5 and b = 25"
    for name, item in as_table("organelle", given, example=example).items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,19}", str(name)):
            raise InputError(f"Name the organelle {name!r} with up to 20 letters, digits and _.")
        if name.upper() in (*PAIRS, USUAL.upper()):
            raise InputError(f"The name {name} is taken. Give that organelle another.")
        table = as_table(f"organelle.{name}", item, KIND_FIELDS, example)
        kinds[name] = {field: _number(f"{name}.{field}", v) for field, v in table.items()}
    if len(kinds) > MOST_KINDS:
        raise InputError(f"That is {len(kinds)} further organelles. The limit is {MOST_KINDS}.")
    _require_distinct("organelles", list(kinds))
    return dict(sorted(kinds.items()))


def law_constants(formulas: Sequence[str]) -> list[str]:
    """Their full names, from a formula or nothing for each of `PAIRS`."""
    laws = zip(PAIRS, formulas, strict=True)
    return [f"{pair}.{name}" for pair, text in laws if text for name in formula.constants(text)]


class Extensions(NamedTuple):
    laws: Tables  # As from `read_laws`,
    kinds: Tables  # and from `read_kinds`.

    def formulas(self) -> tuple[str, ...]:
        """For each of `PAIRS`. Empty where the paper's law holds."""
        return tuple(self.laws.get(pair, {}).get("force", "") for pair in PAIRS)

    def names(self) -> Iterator[str]:
        yield from law_constants(self.formulas())
        yield from (f"{kind}.{field}" for kind in self.kinds for field in KIND_FIELDS)

    def require(self, name: str) -> str:
        """The name, if it is that of a parameter."""
        owner, dot, _ = str(name).partition(".")
        if dot and owner in PAIRS and owner not in self.laws:
            raise InputError(f"{name} is of no law. Add [law.{owner}], or --law {owner}=FORMULA.")
        if name not in (known := [*PARAMETERS, *self.names()]):
            if treatment_unit(str(name)) is not None:
                raise InputError(f"{name} is of a treatment {owner!r}, but none has that name.")
            if dot and owner not in (*self.laws, *self.kinds):
                raise InputError(
                    f"{name} is of no organelle. Add [organelle.{owner}], or --organelle {owner}."
                )
            raise unknown("parameter", name, known)
        return name

    def follows(self, name: str) -> tuple[str, ...]:
        """The parameters that its default depends on."""
        owner, dot, field = name.partition(".")
        if not dot:
            return PARAMETERS[name].follows
        if owner in PAIRS or not is_percentage(self.kinds[owner].get(field, "%")):
            return ()
        direct = (f"{owner}.b", f"{owner}.aspect") if field in _OWN_SIZE else (field,)
        return (*direct, *(other for one in direct for other in self.follows(one)))

    def value(self, name: str, given: Mapping[str, Value], usual: Values) -> float:
        """As `given`, or else as its table says, or else what follows from the `usual` ones."""
        owner, dot, field = name.partition(".")
        if not dot:
            return usual[name]
        table = self.laws[owner] if owner in PAIRS else self.kinds[owner]

        def inherited() -> float:
            if field in _OWN_SIZE:
                own = {key: self.value(f"{owner}.{key}", given, usual) for key in ("b", "aspect")}
                return default_value(field, own, "table1")
            return usual[field]

        def default() -> float:
            if field in table:
                return read_value(name, table[field], inherited)
            if owner in PAIRS or field == "k_in_O":
                place = f"[{'law' if owner in PAIRS else 'organelle'}.{owner}]"
                raise InputError(f"{name} has no value. Give it in {place}, or as --set {name}=….")
            return inherited()

        return read_value(name, given[name], default) if name in given else default()

    def resolve(self, given: Mapping[str, Value], usual: Values) -> dict[str, float]:
        """The `usual` parameters, and then a number for each of `names`."""
        return {**usual, **{name: self.value(name, given, usual) for name in self.names()}}


def each_kind(p: Values) -> list[Values]:
    """The parameters as the usual organelle has them, and then as each further kind does."""
    owners = (name.partition(".")[0] for name in p if name.endswith(".k_in_O"))
    further = (owner for owner in owners if owner not in PAIRS)
    return [p, *({**p, **{key: p[f"{owner}.{key}"] for key in KIND_FIELDS}} for owner in further)]
