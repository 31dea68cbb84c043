"""Observables and spacing, on patterns whose answers are known."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from axojax.analysis.all_pairs import over_all_pairs
from axojax.analysis.arrangement import measure, radial_density, static_observables
from axojax.analysis.observables import RING_EDGES
from axojax.analysis.sections import measure_section
from axojax.analysis.spacing import RDF_CENTRES, bounded_opd, bounded_rdf, hull, periodic_spacing
from axojax.analysis.timing import transition_times
from axojax.micrographs.differences import cohorts, differences
from axojax.model.lattice import sites
from axojax.results.summary import censored_median


def in_disk(random, count, radius):
    r, angle = radius * np.sqrt(random.random(count)), random.uniform(0, 2 * np.pi, count)
    return np.c_[r * np.cos(angle), r * np.sin(angle)]


@given(st.integers(2, 3000), st.integers(0, 99))
def test_pdmt_is_the_mean_over_all_pairs(count, seed):
    points = in_disk(np.random.default_rng(seed), count, 1000)
    assert static_observables(points, points[:0])["pdmt_nm"] == pytest.approx(pdist(points).mean())


@pytest.mark.parametrize(("n_M", "n_N"), [(4, 12), (56, 361), (300, 300)])
def test_the_index_is_zero_when_mixed_at_any_size(n_M, n_N):
    random, lattice = np.random.default_rng(0), sites(n_M + n_N, 1000, "disk")
    mixtures = (np.split(random.permutation(lattice), [n_M]) for _ in range(300))
    index = [static_observables(*kinds)["segregation_index"] for kinds in mixtures]
    island = static_observables(lattice[:n_M], lattice[n_M:])["segregation_index"]
    assert abs(np.mean(index)) < 4 * stats.sem(index) < island


@pytest.mark.parametrize("lost", [np.nan, np.inf])
@pytest.mark.parametrize("places", [slice(0, 1), slice(0, 10), slice(4, 10)])
def test_a_failed_run_leaves_the_measures_of_the_next_one_alone(lost, places):
    x, y = np.random.default_rng(0).uniform(-500, 500, (2, 2, 10))
    x[0, places] = lost
    n_M, R0 = np.array([4, 4]), np.full(2, 1000)
    both, alone = measure(x, y, n_M, R0), measure(x[1:], y[1:], n_M[1:], R0[1:])
    for name, values in alone.items():
        np.testing.assert_array_equal(both[name][1:], values)
    assert np.isnan(both["pdmt_nm"][0]) == (places.start == 0)
    assert np.isnan(both["segregation_index"][0])


def test_clusters_are_counted():
    lattice = sites(417, 1000, "disk")
    order = [np.argsort(np.hypot(*(lattice - (x, 0)).T)) for x in (-550, 550)]
    chosen = np.isin(np.arange(417), [*order[0][:30], *order[1][:9], 0])
    values = static_observables(lattice[chosen], lattice[~chosen])
    assert (values["mt_clusters"], values["largest_cluster_share"]) == (2, 0.75)
    assert math.isnan(static_observables(lattice[:1], lattice[1:])["pdmt_nm"])


def test_times_to_segregate_and_remix():
    time = np.arange(0, 36001, 600.0)
    index = np.where((time >= 7200) & (time < 25200), 0.6, 0.0)
    index[time == 4200] = 0.8  # A flicker.
    assert transition_times(time, index, 3600, 18000) == (3600, 7800)
    assert transition_times(time[:40], index[:40], 0, math.nan) == (7200, math.inf)
    never, remix = transition_times(time, 0 * index, 0, 18000)
    assert never == math.inf and math.isnan(remix)
    assert censored_median(np.array([1, math.inf, math.inf, math.nan])) == (3, 1, math.inf)


@pytest.mark.parametrize("outlined", [False, True])
@pytest.mark.parametrize(("count", "radius"), [(60, 400), (400, 1000)])
def test_uniform_points_in_a_disk_have_g_of_1(count, radius, outlined):
    random, disk = np.random.default_rng(2), shapely.Point(0, 0).buffer(radius, quad_segs=32)
    far, uncorrected = [], []
    for _ in range(25):
        points = in_disk(random, count, radius)
        g = bounded_rdf(points, disk if outlined else hull(points), is_hull=not outlined)
        far.append(g[RDF_CENTRES > 150].mean())
        ring = np.mean((pdist(points) > 150) & (pdist(points) < 250))
        uncorrected.append(ring * radius**2 / (250**2 - 150**2))
    assert abs(np.mean(far) - 1) < 4 * stats.sem(far) < abs(np.mean(uncorrected) - 1)


def test_the_opd_of_uniform_points_is_binomial_up_to_the_edge():
    random, disk = np.random.default_rng(3), shapely.Point(0, 0).buffer(300, quad_segs=32)
    empty = [bounded_opd(in_disk(random, 40, 300), disk)[0] for _ in range(60)]
    assert abs(np.mean(empty) - (1 - 0.04) ** 40) < 4 * stats.sem(empty) < 0.03


def test_a_periodic_square_lattice_has_four_nearest_neighbours():
    points = np.mgrid[:10, :10].reshape(2, -1).T * 101.0
    g, _ = periodic_spacing(points, 1010, np.random.default_rng(0))
    neighbours = g * 2 * np.pi * RDF_CENTRES * 2 * 99 / 1010**2
    assert neighbours[:60].sum() == pytest.approx(4) == neighbours[50]


def test_the_radial_profile_of_an_island():
    lattice = sites(417, 1000, "disk")
    island = radial_density(*lattice[:56].T, np.array(1000))
    assert (island * np.pi * np.diff(RING_EDGES**2)).sum() == pytest.approx(56)
    assert island[:3].min() > 100 and not island[5:].any()
    assert not radial_density(*np.full((2, 3), np.nan), np.array(1000)).any()


def test_pdmt_against_chance_allows_for_the_axons_shape():
    random, oval = np.random.default_rng(0), sites(200, 700, "disk") * (3, 0.5)
    dealt = (np.split(random.permutation(oval), [30]) for _ in range(60))
    ratios = [measure_section(*kinds, None).values["pdmt_relative"] for kinds in dealt]
    island = measure_section(oval[:30], oval[30:], None).values["pdmt_relative"]
    assert abs(np.mean(ratios) - 1) < 4 * stats.sem(ratios) < 1 - island


def test_intervals_of_differences_cover_only_if_the_animal_is_the_unit():
    random, animal = np.random.default_rng(0), np.repeat(np.arange(8), 6)
    groups, times = ["a" if i < 4 else "b" for i in animal], [math.nan] * 48
    trials = {str(i): random.normal(size=8)[animal] + random.normal(size=48) for i in range(600)}

    def errors(animals):
        rows = differences(cohorts(groups, animals, times), trials)
        return abs(np.mean([row.low < 0 < row.high for row in rows]) - 0.95) / np.sqrt(0.0475 / 600)

    assert errors([f"rat {i}" for i in animal]) < 4 < errors([""] * 48)


@pytest.mark.parametrize("count", [1900, 2100, 9000])
def test_all_pairs_in_a_large_axon_with_an_island_and_empty_places(count):
    random = np.random.default_rng(count)
    points = random.uniform(-3000, 3000, (count, 2)).astype("f4")
    points[:300] = points[:300] / 9 + 1500
    points[-7:] = np.nan
    nearest, mean = over_all_pairs(points[None, :, 0], points[None, :, 1], 300)[:, 0]
    others = points[300:-7]
    assert nearest == pytest.approx(KDTree(others).query(others, 2)[0][:, 1].mean(), rel=1e-6)
    assert mean == pytest.approx(pdist(points[:-7]).mean(), rel=1e-4)
