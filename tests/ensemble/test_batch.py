"""Batches: what they hold changes no result, and one member's trouble is its own."""

import numpy as np
import pytest
from helpers import assert_equal_states, trajectory, unrelaxed

import axojax
from axojax.analysis.arrangement import static_observables
from axojax.engines.choice import choose_engine
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch, batch_key
from axojax.ensemble.records import Recorder
from axojax.model import steps
from axojax.model.faults import Fault
from axojax.model.parameters import RATES
from axojax.model.point import make_point
from axojax.model.state import select, stack
from axojax.sweep.request.growth import plan_for

BUSY = make_point({"R0": 500, "b": 70, "k_in_O": 0.3})


class Watched:
    """An engine with little memory, which finds one member's table too narrow."""

    def __init__(self, most=1000, crowded_key=None):
        self.most, self.crowded_key, self.stepped = most, crowded_key, []

    def load(self, points, capacity, sizes=None):
        if len(points) > self.most:
            raise MemoryError
        real = choose_engine("numba").load(points, capacity)

        def stepper(states, segment_steps):
            self.stepped.append(len(points))
            full = (states.key[:, :1] == self.crowded_key) & (capacity == BUSY.capacity)
            return real(states, segment_steps).flag(full * np.int32(Fault.WINDOW_FULL))

        return stepper


def advanced(engine, members=200):
    batch = Batch(
        engine,
        [BUSY] * members,
        first_states(BUSY, range(members)).replace(step=np.zeros(members, "i4")),
    )
    batch.advance([3, 2])
    return batch.advance([4])


def test_neighbouring_seeds_values_and_realizations_share_nothing():
    points = [make_point({"R0": 500, "kT": kT}, seed=s) for kT in (4.11, 4.12) for s in range(4)]
    keys = np.array([first_states(point, range(4)).key for point in points])
    assert len(set(keys.ravel())) == keys.size
    spelled, plain = make_point({"k_on_N": "20%", "R0": "1um"}), make_point({"k_on_N": 0.002})
    assert spelled.key_words() == plain.key_words()


def test_the_chunk_length_and_the_batch_change_no_bit():
    assert_equal_states(trajectory(BUSY, [90])[-1], trajectory(BUSY, [1, 0, 29] * 3)[-1])
    alone = trajectory(BUSY, [9], unrelaxed(BUSY, 7))[0]
    assert_equal_states(alone, select(advanced(Watched()), (7, 0)))


def test_a_full_table_redoes_that_member_alone():
    engine = Watched(crowded_key=first_states(BUSY, [7]).key[0, 0])
    assert_equal_states(advanced(engine), advanced(Watched()))
    assert engine.stepped == [200, 1, 200, 1]


def test_a_lack_of_memory_halves_the_batch():
    assert_equal_states(advanced(engine := Watched(most=60)), advanced(Watched()))
    assert engine.stepped == [50] * 8
    with pytest.raises(MemoryError):
        advanced(Watched(most=0))


def test_organelle_slots_grow_and_change_no_bit():
    start, tight = unrelaxed(BUSY), BUSY.capacity._replace(organelles=1)
    ends = [trajectory(BUSY, [200] * 3, start, capacity=room)[-1] for room in (tight, None)]
    assert ends[0].fault == 0 and len(ends[0].organelle_x) > 1
    assert_equal_states(*ends)


def test_a_batchs_records_are_those_of_each_axon_alone():
    points = [make_point({"n_M": n_M, "n_N": 300}) for n_M in (56, 40)]
    states = [trajectory(point, [20])[0] for point in points]
    records = Recorder(points).observables(stack([stack(states)], axis=1))[:, 0]
    for point, state, record in zip(points, states, records, strict=True):
        xy, n_M = np.c_[state.x, state.y][state.present], int(point.values["n_M"])
        for name, value in static_observables(xy[:n_M], xy[n_M:]).items():
            assert record[name] == pytest.approx(value, rel=1e-5)


def test_a_thousand_random_points_share_few_batches_and_none_gets_too_long_a_step(tmp_path):
    ranges = dict.fromkeys((*RATES, "eps_r", "kappa_N", "kappa_O"), "50%:200%:log")
    plan = plan_for(axojax.Sweep(sample=1000, param=ranges), tmp_path)
    points = [plan.point((i,)) for i in range(1000)]
    assert len(set(map(batch_key, points))) <= 8
    for point in points:
        needs = steps._substep_rates(point.peak, "disk").values()
        assert point.steps.per_second * point.steps.substeps >= max(needs) - 1e-6
        assert point.steps == make_point(point.values, grid_ms=1000).steps
