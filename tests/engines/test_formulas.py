"""The four evaluators of a force law give the same numbers, on seeded random formulas."""

import collections

import jax.numpy as jnp
import numba
import numpy as np
import pytest
import warp as wp

import axojax
from axojax.engines.numba import formulas
from axojax.engines.warp.formulas import own_law
from axojax.model import formula
from axojax.model.point import Form
from axojax.support import lanes
from axojax.support.pointers import pointers

# Gaps, and values that parts of a formula may take. Two are left out, as the evaluators do differ
# there: XLA flushes a subnormal such as exp(-95) to zero, and NumPy takes (-inf)**0.5 for a root.
GAPS = np.float32([np.nan, np.inf, -120, 0, -3, 88.5, -80, 1e-4, *np.linspace(0.5, 121, 24)])
FIXED = ["step(log(0 - d))", "exp(d) / 1e20", "min(sqrt(d - 30), 2) + max(1, log(d - 9))"]
Arrays = collections.namedtuple("Arrays", "gaps first second third")


def drawn(random, depth):
    if not depth:
        return random.choice(["d", "d", "(d / 50)", "(d - 30)", "2", "0.5", "3"])
    what = random.choice([*formula.FUNCTIONS, *"+-*/^"])
    parts = [drawn(random, random.integers(depth)) for _ in range(formula.FUNCTIONS.get(what, 2))]
    return f"{what}({', '.join(parts)})" if what.isalpha() else f"({what.join(parts)})"


def in_numba(texts):
    @numba.njit
    def evaluate(laws, arrays):
        gaps, first, second, third = pointers(arrays, 0)
        for at in range(0, len(GAPS), lanes.LANES):
            d = lanes.load(gaps, at)
            lanes.store(first, at, formulas.law_NN(laws, gaps, d, d))
            lanes.store(second, at, formulas.law_MN(laws, gaps, d, d))
            lanes.store(third, at, formulas.law_MM(laws, gaps, d, d))

    arrays = Arrays(*(GAPS[None].copy() for _ in range(4)))
    evaluate(formulas.Laws(True, texts), arrays)
    return np.concatenate(arrays[1:])


def in_warp(texts):
    law = own_law(Form(False, True, texts, ()))

    @wp.kernel(module="unique", enable_backward=False)
    def evaluate(gaps: wp.array[float], found: wp.array2d[float]):
        pair, at = wp.tid()
        found[pair, at] = law(pair, gaps[at], gaps, 0.0)

    found = wp.zeros((3, len(GAPS)), float, device="cpu")
    wp.launch(evaluate, found.shape, [wp.array(GAPS, device="cpu"), found], device="cpu")
    return found.numpy()


def in_jax(texts):
    names, functions = {"d": jnp.asarray(GAPS)}, formula.array_functions(jnp)
    return [
        formula.evaluate(formula.parse(text), names, functions) + 0 * np.ones(len(GAPS))
        for text in texts
    ]


def blurred(text, random, with_gaps):
    """In double precision, with each function off by as much as single precision allows."""

    def blur(function):
        return lambda *parts: function(*parts) * (1 + 3e-7 * random.normal(size=len(GAPS)))

    functions = {name: blur(own) for name, own in formula.array_functions(np).items()}
    functions["number"] = float
    with np.errstate(all="ignore"):
        d = GAPS * (1 + 3e-7 * with_gaps * random.normal(size=len(GAPS)))
        return formula.evaluate(formula.parse(text), {"d": d}, functions) + np.zeros(len(GAPS))


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(n, marks=pytest.mark.slow) for n in range(5, 60))]
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_engines_evaluate_a_formula_as_numpy_does(seed):
    random = np.random.default_rng(seed)
    texts = tuple(drawn(random, 4) for _ in range(3)) if seed else tuple(FIXED)
    found = {evaluator.__name__: evaluator(texts) for evaluator in (in_jax, in_numba, in_warp)}
    for pair, text in enumerate(texts):
        right = formula.as_function(formula.parse(text), {})(GAPS)
        # A blurred gap may make a whole power of a negative number NaN, so half keep their gaps.
        tried = [blurred(text, random, with_gaps) for with_gaps in (True, False) * 4]
        spread = np.nan_to_num(np.nanmax(tried, axis=0) - np.nanmin(tried, axis=0))
        for name, values in found.items():
            # Values too small for single precision may be flushed to zero.
            close = np.isclose(values[pair], right, 1e-5, 1e-30 + 4 * spread, equal_nan=True)
            assert close.all(), (name, text, GAPS[~close], values[pair][~close], right[~close])


@pytest.mark.parametrize(
    "text", ["1/sqrt(abs(d-30))", "log(abs(d-30))", "abs(d-30)^-0.2", "1/(d-30)^2", "1/(1+cos(d))"]
)
def test_a_formula_that_is_infinite_between_two_gaps_is_refused(text):
    with pytest.raises(axojax.InputError, match="not finite near"):
        axojax.make_model(law={"NN": {"force": text}})


def test_a_dip_that_stops_short_of_zero_and_a_constant_named_as_in_python_are_accepted():
    values = formula.finite_values("1/(lambda + abs(d-30))", np.arange(1.0, 99), {"lambda": 0.01})
    assert values.max() == pytest.approx(100)
    axojax.make_model(law={"NN": {"force": "exp(-d/lambda)", "lambda": 25}})
