"""The pair correlation and the structure factor, against sums over all pairs and all points."""

import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import disloc
from disloc.analysis import pair_counts


def scattered(plus, minus, size, ndim, seed=0, within=None):
    sites = np.random.default_rng(seed).integers(within or size, size=(plus + minus, 2)[:ndim])
    return disloc.Configuration(sites, [1] * plus + [-1] * minus, size if ndim == 1 else (size, size))


@pytest.fixture(params=["trees", "fft"])
def each_method(request, monkeypatch):
    monkeypatch.setattr(pair_counts, "_PAIRS_A_SITE", 1e30 if request.param == "trees" else 1e-30)
    monkeypatch.setattr(pair_counts, "_PAIRS_AT_ONCE", 50)


def by_brute_force(state, size, r_max, bins, as_map):
    """In exact fractions, so that an offset on the edge of a bin has one right place."""
    width = Fraction(str(r_max)) / bins

    def centre(offset):
        along = [Fraction((int(one) + size // 2) % size - size // 2, size) / width for one in offset]
        if as_map:
            steps = [int(abs(one) + Fraction(1, 2)) * (1 if one > 0 else -1) for one in along]
            return tuple(float(step * width) for step in steps) if max(map(abs, steps)) <= bins else None
        shell = int(int(sum(one**2 for one in along)) ** 0.5)
        return (float((shell + Fraction(1, 2)) * width),) if shell < bins else None

    centres = {offset: centre(offset) for offset in np.ndindex((size,) * state.ndim)}
    found = {True: [], False: []}
    for (a, x), (b, y) in itertools.permutations(zip(state.signs, state.sites, strict=True), 2):
        found[a == b].append(centres[tuple(np.atleast_1d(y - x) % size)])
    everywhere = list(centres.values())
    return [
        [
            *one,
            *(
                pairs.count(one) / len(pairs) * len(centres) / everywhere.count(one)
                for pairs in found.values()
            ),
        ]
        for one in sorted(set(everywhere) - {None})
    ]


@pytest.mark.parametrize(("ndim", "as_map"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize(
    ("size", "r_max", "bins"),
    [(2, 0.5, 1), (7, 0.3, 9), (10, 0.3, 3), (10, 0.6, 3), (10, 1, 10), (20, 0.01, 2)],
)
def test_the_pair_correlation_is_the_count_of_all_pairs(each_method, ndim, as_map, size, r_max, bins):
    state = scattered(17, 8, size, ndim)
    table = disloc.pair_correlation(state, r_max=r_max, bins=bins, as_map=as_map)
    assert list(table) == [*("xy" if as_map else "r"), "same", "opposite"]
    np.testing.assert_allclose(table, by_brute_force(state, size, r_max, bins, as_map), atol=1e-12)


@pytest.mark.parametrize(("ndim", "as_map", "size"), [(1, False, 6), (2, False, 3), (2, True, 2)])
def test_the_mean_over_every_placement_is_one_in_every_bin(ndim, as_map, size):
    places = [site if ndim == 2 else site[0] for site in np.ndindex((size,) * ndim)]
    lattice = size if ndim == 1 else (size, size)
    states = [
        disloc.Configuration([places[0], *others], [1, 1, -1], lattice)
        for others in itertools.product(places, repeat=2)
    ]
    table = disloc.pair_correlation(states, r_max=0.8, bins=11, as_map=as_map)
    np.testing.assert_allclose(table[["same", "opposite"]], 1)


@pytest.mark.parametrize(("ndim", "as_map", "size"), [(1, False, 2**26), (2, False, 2**20), (2, True, 2**20)])
def test_uncorrelated_points_give_one_on_the_finest_lattice(monkeypatch, ndim, as_map, size):
    """Student's test on 20 samples, at the level 10⁻⁵ for each bin. Points in half of the box fail it."""
    monkeypatch.setattr("disloc.state.torus.Torus.most_sites", size)

    def is_one(within):
        states = [scattered(200, 100, size, ndim, seed, within) for seed in range(20)]
        tables = [disloc.pair_correlation(state, 0.05, 1, as_map=as_map) for state in states]
        return stats.ttest_1samp([table[["same", "opposite"]] for table in tables], 1).pvalue.min() > 1e-5

    assert is_one(size) and not is_one(size // 2)


@pytest.mark.parametrize(("ndim", "as_map", "size"), [(1, False, 3000), (2, False, 64), (2, True, 65)])
def test_deep_trees_agree_with_the_fft(monkeypatch, ndim, as_map, size):
    state, tables = scattered(700, 400, size, ndim), []
    for pairs_a_site in 1e30, 1e-30:
        monkeypatch.setattr(pair_counts, "_PAIRS_A_SITE", pairs_a_site)
        tables.append(disloc.pair_correlation(state, r_max=0.6, bins=5, as_map=as_map))
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize("as_map", [False, True])
def test_crowded_sites_are_not_listed_pair_by_pair(as_map):
    state = scattered(30_000, 30_000, 4096, 2, within=3)
    tracemalloc.start()
    table = disloc.pair_correlation(state, 0.002, 1, as_map=as_map)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    offsets = 9**2 if as_map else sum(x * x + y * y < 8.192**2 for x in range(-9, 10) for y in range(-9, 10))
    assert table.same.max() == table.opposite.max() == pytest.approx(4096**2 / offsets)
    assert peak < 2e7


@pytest.mark.parametrize("ndim", [1, 2])
def test_each_configuration_counts_equally_where_it_has_a_value(each_method, ndim):
    coarse, fine, one_sign = scattered(9, 5, 4, ndim), scattered(30, 20, 32, ndim), scattered(6, 0, 32, ndim)
    states = [coarse, fine, one_sign, scattered(0, 0, 4, ndim), scattered(0, 1, 32, ndim)]
    singles = [disloc.pair_correlation(state, 0.5, 8) for state in states]
    assert len(singles[0]) < 8 and singles[2].opposite.isna().all() and singles[2].same.notna().all()
    assert singles[3][["same", "opposite"]].isna().all(axis=None)
    expected = pd.concat(singles).groupby("r", as_index=False).mean()
    pd.testing.assert_frame_equal(disloc.pair_correlation(iter(states), 0.5, 8), expected)


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("modes", [1, 4, 11])
def test_the_structure_factor_is_the_sum_over_all_points(ndim, modes):
    states = [scattered(9, 5, 10, ndim), scattered(0, 7, 4096, ndim), scattered(0, 0, 4, ndim)]
    table = disloc.structure_factor(states, modes=modes)
    assert list(table) == ["k", *["kx", "ky"][:ndim], "charge", "number"]
    k = 2 * np.pi * np.array([m for m in itertools.product(range(-modes, modes + 1), repeat=ndim) if any(m)])
    np.testing.assert_allclose(table.iloc[:, : ndim + 1], np.c_[np.linalg.norm(k, axis=1), k])
    for column, power in ("charge", 1), ("number", 2):
        sums = [np.exp(1j * k @ s.positions.reshape(-1, ndim).T) @ s.signs**power for s in states[:2]]
        np.testing.assert_allclose(
            table[column], (abs(sums[0]) ** 2 / 14 + abs(sums[1]) ** 2 / 7) / 2, atol=1e-10
        )
    assert disloc.structure_factor(states[2], modes).charge.isna().all()


@pytest.mark.parametrize("function", [disloc.pair_correlation, disloc.structure_factor])
def test_a_run_stands_for_all_its_times_with_the_number_present(function):
    run = disloc.simulate(disloc.Model(40, 200, 20.0), t=[0, 0.05, 0.1], seed=1)
    assert 0 < len(run.final) < 40
    renumbered = [disloc.Configuration(state.sites, state.signs, 200) for state in run]
    pd.testing.assert_frame_equal(function(run), function(renumbered))
    assert not function(run).equals(function(run.final))


RING, PLANE = scattered(2, 2, 8, 1), scattered(2, 2, 8, 2)


@pytest.mark.parametrize(
    ("function", "states", "options", "message"),
    [
        (disloc.pair_correlation, [], {}, "states is empty"),
        (disloc.pair_correlation, [RING, PLANE], {}, "dimensions differ"),
        (disloc.pair_correlation, disloc.Densities([1], [1]), {}, "holds a Densities"),
        (disloc.pair_correlation, RING, {"as_map": True}, "needs the plane"),
        (disloc.pair_correlation, RING, {"r_max": 5}, "unit is the box"),
        (disloc.pair_correlation, RING, {"r_max": np.nan}, "r_max"),
        (disloc.pair_correlation, RING, {"bins": 0}, "bins"),
        (disloc.pair_correlation, PLANE, {"bins": 5000, "as_map": True}, "bins"),
        (disloc.structure_factor, [[RING]], {}, "holds a list"),
        (disloc.structure_factor, PLANE, {"modes": 5000}, "modes"),
    ],
)
def test_bad_input_is_refused_by_name(function, states, options, message):
    with pytest.raises(disloc.DislocError, match=message):
        function(states, **options)


def test_freud_finds_the_same_where_the_lattice_is_fine():
    """freud divides by the area of a ring, and works in single precision."""
    freud = pytest.importorskip("freud")
    state = scattered(900, 600, 4096, 2, within=3000)
    box, points = freud.Box.square(1), np.c_[state.positions - 0.5, np.zeros(len(state))]
    plus, minus = points[state.signs > 0], points[state.signs < 0]
    theirs = freud.density.RDF(bins=8, r_max=0.3).compute((box, plus), minus)
    ours = disloc.pair_correlation(state, r_max=0.3, bins=8)
    np.testing.assert_allclose(ours[["r", "opposite"]].T, [theirs.bin_centers, theirs.rdf], rtol=1e-3)
