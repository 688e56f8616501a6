"""What the engines are measured against. Each function returns the seconds that one hop or event takes."""

import time

import numba
import numpy as np
import rebop
from numpy.typing import NDArray

import disloc


def _pair_table(model: disloc.Model) -> NDArray[np.float64]:
    """βε·f/2n by offset. Negative offsets index it from the end, so no modulo is needed."""
    size = model.lattice_size
    return np.append(0, np.pi / np.tan(np.pi * np.arange(1, size) / size)) * model.beta / (2 * size * model.n)


def _exponents(
    sites: NDArray[np.int64], signs: NDArray[np.float64], pair: NDArray[np.float64]
) -> NDArray[np.float64]:
    return signs * np.array([pair[site - sites] @ signs for site in sites])


def numpy_method(model: disloc.Model, start: disloc.Configuration, hops: int) -> float:
    """The paper's method: after each hop, one O(n) update of all rates. Set-up is not timed."""
    size, pair, annihilates = model.lattice_size, _pair_table(model), model.rule == "annihilation"
    sites, signs = start.sites.copy(), start.signs.astype(float)
    exponents = _exponents(sites, signs, pair)
    rng = np.random.default_rng(0)
    clock, began = 0.0, time.perf_counter()
    waits, picks = rng.standard_exponential(hops).tolist(), rng.random(hops).tolist()
    for made in range(hops):
        if not sites.size:
            return (time.perf_counter() - began) / made
        right = np.exp(exponents)
        cumulative = (right + 1 / right).cumsum()
        clock += waits[made] / cumulative[-1]
        pick = picks[made] * cumulative[-1]
        i = cumulative.searchsorted(pick)
        origin = sites[i]
        target = sites[i] = (origin + (1 if cumulative[i] - pick < right[i] else -1)) % size
        after = pair[sites - target]
        exponents += signs * (after - pair[sites - origin]) * signs[i]
        exponents[i] = -signs[i] * (after @ signs)
        if annihilates:
            for j in (sites == target).nonzero()[0]:
                if signs[j] != signs[i]:  # a pair on one site exerts no force, so no rate changes
                    sites, signs, exponents = (np.delete(a, [i, j]) for a in (sites, signs, exponents))
                    break
    return (time.perf_counter() - began) / hops


@numba.njit(fastmath=True)
def _compiled_hops(
    sites: NDArray[np.int64],
    signs: NDArray[np.float64],
    exponents: NDArray[np.float64],
    pair: NDArray[np.float64],
    annihilates: bool,
    hops: int,
) -> float:
    count, clock = sites.size, 0.0
    right, cumulative = np.empty(count), np.empty(count)
    for _ in range(hops):
        assert count, "all have annihilated: time fewer hops"
        total = 0.0
        for j in range(count):
            right[j] = np.exp(exponents[j])
            total += right[j] + 1 / right[j]
            cumulative[j] = total
        clock += np.random.exponential() / total  # noqa: NPY002 (Numba's own generator)
        pick = np.random.random() * total  # noqa: NPY002
        i = np.searchsorted(cumulative[:count], pick)
        origin = sites[i]
        target = sites[i] = (origin + (1 if cumulative[i] - pick < right[i] else -1)) % pair.size
        own, partner = 0.0, -1
        for j in range(count):
            after = pair[sites[j] - target]
            exponents[j] += signs[j] * signs[i] * (after - pair[sites[j] - origin])
            own -= signs[j] * after
            if sites[j] == target and signs[j] != signs[i]:
                partner = j
        exponents[i] = signs[i] * own
        if annihilates and partner >= 0:
            for gone in (max(i, partner), min(i, partner)):
                count -= 1
                sites[gone], signs[gone], exponents[gone] = sites[count], signs[count], exponents[count]
    return clock


def numba_method(model: disloc.Model, start: disloc.Configuration, hops: int) -> float:
    """The same method as plain loops, compiled. Neither set-up nor compilation is timed."""
    pair, sites, signs = _pair_table(model), start.sites.copy(), start.signs.astype(float)
    arguments = sites, signs, _exponents(sites, signs, pair), pair, model.rule == "annihilation"
    _compiled_hops(*arguments, 0)
    began = time.perf_counter()
    _compiled_hops(*arguments, hops)
    return (time.perf_counter() - began) / hops


@numba.njit
def _free_hops(sites: NDArray[np.int32], hops: int) -> None:
    state, count = np.uint64(0), np.uint64(sites.size)
    for _ in range(hops):  # SplitMix64
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        sites[(bits >> np.uint64(32)) * count >> np.uint64(32)] += np.int32(bits & np.uint64(2)) - 1


def free_walkers(n: int, hops: int = 20_000_000) -> float:
    """No forces, no collisions, no clock: one random number and one addition."""
    sites = np.zeros(n, np.int32)
    _free_hops(sites, 0)
    began = time.perf_counter()
    _free_hops(sites, hops)
    return (time.perf_counter() - began) / hops


def rebop_event(molecules: int = 1000, events: int = 10_000_000) -> float:
    """A ⇌ B at unit rates, whose total rate is the number of molecules throughout."""
    system = rebop.Gillespie()
    system.add_reaction(1.0, ["A"], ["B"], 1.0)
    start = {"A": molecules // 2, "B": molecules // 2}
    system.run(start, tmax=1.0, nb_steps=1, rng=0)
    began = time.perf_counter()
    system.run(start, tmax=events / molecules, nb_steps=1, rng=0)
    return (time.perf_counter() - began) / events


def numpy_method_in_plane(
    model: disloc.Model, start: disloc.Configuration, force: NDArray[np.float64], hops: int
) -> float:
    """The same in the plane. `force` has a row for each flat offset x·K + y, and K is a power of two."""
    size, annihilates = model.lattice_size[0], model.rule == "annihilation"
    factor, mask = model.beta / (2 * size * model.n), size - 1
    (x, y), signs = start.sites.T.copy(), start.signs.astype(float)

    def terms(source_x: int, source_y: int) -> NDArray[np.complex128]:
        return pair.take(((x - source_x) & mask) * size + ((y - source_y) & mask))

    pair = force.view(complex).ravel() * factor  # one look-up gives both components
    fields = np.array([-terms(*site) @ signs for site in start.sites.tolist()])
    rng = np.random.default_rng(0)
    clock, began = 0.0, time.perf_counter()
    waits, picks = rng.standard_exponential(hops).tolist(), rng.random(hops).tolist()
    for made in range(hops):
        forward = np.exp(fields.view(float))
        cumulative = (forward + 1 / forward).cumsum()
        clock += waits[made] / cumulative[-1]
        pick = picks[made] * cumulative[-1]
        k = int(cumulative.searchsorted(pick))
        i, along = k >> 1, y if k & 1 else x
        before = terms(x[i], y[i])
        along[i] = (along[i] + (1 if (cumulative[k] - pick < forward[k]) == (signs[i] > 0) else -1)) & mask
        after = terms(x[i], y[i])
        fields += signs[i] * (after - before)
        fields[i] = -after @ signs
        if annihilates:
            for j in (x == x[i]).nonzero()[0]:
                if y[j] == y[i] and signs[j] != signs[i]:  # a pair on one site exerts no force
                    x, y, signs, fields = (np.delete(a, [i, j]) for a in (x, y, signs, fields))
                    break
    return (time.perf_counter() - began) / hops
