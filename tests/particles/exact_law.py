"""The exact law of a small system, written from the model's definition alone, and a test against it."""

import collections
import functools
import itertools

import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.linalg
import scipy.stats

from disloc import Collision, Outcome

SIGNIFICANCE = 1e-4
"""Of each seeded test. With about a hundred of them, a new stream fails one by chance 1 % of the time."""


def state_of(configuration):
    """Dislocations of one sign are interchangeable: a state is the sorted (site, sign, locked)."""
    sites = map(tuple, configuration.sites.reshape(len(configuration), configuration.ndim).tolist())
    columns = sites, configuration.signs.tolist(), configuration.locked.tolist()
    return tuple(sorted(zip(*columns, strict=True)))


def tan_force(x):
    return np.pi / np.tan(np.pi * x)


def side_of(model):
    return np.max(model.lattice_size).item()


def pair_force(force, offset, size):
    """Where several images are equally near, their mean."""
    nearest = [(d + size / 2) % size - size / 2 for d in offset]
    images = np.array(list(itertools.product(*({d, abs(d)} if 2 * d == -size else {d} for d in nearest))))
    return force(images / size).mean(axis=0) if images.any() else np.zeros(len(offset))


def hops(model, force, state, mover):
    """For each hop of the mover: the way in which it carries charge, the site it lands on, and its rate."""
    size, (site, sign, _) = side_of(model), mover
    stress = model.stress(*np.divide(site, size)) if callable(model.stress) else model.stress
    pairs = sum(b * force(tuple(x - y for x, y in zip(site, other, strict=True))) for other, b, _ in state)
    exponents = model.beta / size * sign * (pairs / model.n + np.array(stress)) / 2
    for axis, mobility in enumerate(model.mobility or [1]):
        for step in (1, -1) if mobility else ():
            target = (*site[:axis], (site[axis] + step) % size, *site[axis + 1 :])
            rate = mobility * np.exp(step * exponents[axis]) * size**2 / model.beta
            yield (axis, sign * step), target, rate


def landings(model, others, site, sign):
    """The states that may follow a hop to `site`, with their probabilities. A blocked hop yields none."""
    size = side_of(model)

    def distance(other):
        return sum(min((x - y) % size, (y - x) % size) ** 2 for x, y in zip(other[0], site, strict=True))

    near = [other for other in others if distance(other) <= model.rule.radius**2]
    opposite = [other for other in near if other[1] != sign]
    answer = Outcome.PASS
    if near:
        locked = sum(other[2] for other in opposite)
        answer = model.rule.resolve(Collision(sign, len(near) - len(opposite), len(opposite), locked))
    for outcome, probability in ({answer: 1} if isinstance(answer, Outcome) else answer).items():
        if outcome is Outcome.BLOCK or not probability:
            continue
        if outcome is Outcome.PASS:
            yield [*others, (site, sign, False)], probability
        else:
            best = min((distance(other), other[2]) for other in opposite or near)
            partners = [other for other in opposite or near if (distance(other), other[2]) == best]
            for partner in partners:
                rest = list(others)
                rest.remove(partner)
                if outcome is Outcome.LOCK:
                    rest += [(site, sign, True), (*partner[:2], True)]
                yield rest, probability / len(partners)


def transitions(model, start, force):
    """All states, and for each way (axis, ±1) of carrying charge, the rates by (later, earlier) state."""
    by_offset = functools.cache(lambda offset: pair_force(force, offset, side_of(model)))
    states, index, entries = [state_of(start)], {state_of(start): 0}, collections.defaultdict(list)
    for source, state in enumerate(states):  # grows as new states turn up
        for k, mover in enumerate(state):
            if mover[2]:
                continue
            others = state[:k] + state[k + 1 :]
            for way, target, rate in hops(model, by_offset, state, mover):
                for later, probability in landings(model, others, target, mover[1]):
                    later = tuple(sorted(later))
                    if index.setdefault(later, len(states)) == len(states):
                        states.append(later)
                    entries[way].append((rate * probability, index[later], source))
    matrices = {}
    for way, listed in entries.items():
        rates, rows, columns = zip(*listed, strict=True)
        matrices[way] = scipy.sparse.csr_array((rates, (rows, columns)), shape=(len(states), len(states)))
    return states, matrices


def exact_law(model, start, t, force=tan_force):
    """The probability of each state at time t: the matrix exponential of the generator."""
    states, matrices = transitions(model, start, force)
    rates = sum(matrices.values())
    generator = (rates - scipy.sparse.diags_array(rates.sum(axis=0))).tocsc()
    initial = np.zeros(len(states))
    initial[0] = 1
    return dict(zip(states, scipy.sparse.linalg.expm_multiply(generator * t, initial), strict=True))


def loaded_law(model, states, matrices, t, reach):
    """The probability of each (slip in sites, state) at time t, from the clock 0 and the first state.

    The master equation is integrated from corner to corner of the load. The slip is cut off at ±`reach`
    along each axis, and next to no probability may leave there.
    """
    loading, size = model.loading, side_of(model)
    slips = np.meshgrid(*(np.arange(-r, r + 1) for r in reach), indexing="ij")
    shape = (len(states), *slips[0].shape)
    leaving = {way: rates.sum(axis=0)[:, None] for way, rates in matrices.items()}

    def change(clock, flat):
        load, total = np.append(loading.at(clock), 0), np.zeros(shape)
        for (axis, flux), rates in matrices.items():
            stress = load[axis] - loading.stiffness * slips[axis].ravel() / (model.n * size)
            weighted = flat.reshape(len(states), -1) * np.exp(flux * model.beta / size * stress / 2)
            arriving = np.moveaxis((rates @ weighted).reshape(shape), 1 + axis, 0)[::flux]
            np.moveaxis(total, 1 + axis, 0)[::flux][1:] += arriving[:-1]
            total -= (leaving[axis, flux] * weighted).reshape(shape)
        return total.ravel()

    cycles = np.arange(-2, t / loading.period + 2) * loading.period if loading.period else [0]
    corners = np.unique(np.clip([0, t, *np.add.outer(cycles, loading.times).ravel()], 0, t))
    law = np.zeros(shape)
    law[0, *reach] = 1
    method = scipy.integrate.LSODA if law.size < 300 else scipy.integrate.RK45  # The first needs a Jacobian.
    for first, last in itertools.pairwise(corners):
        inside = first + 1e-12 * t, last - 1e-12 * t  # so that a jump at either end is not seen
        solver = method(change, inside[0], law.ravel(), max(inside), rtol=1e-5, atol=1e-10)
        while solver.status == "running":
            solver.step()
        law = solver.y.reshape(shape)
    assert abs(law.sum() - 1) < 1e-5, "the slip is cut off too early"
    keys = list(zip(*(slip.ravel().tolist() for slip in slips), strict=True))
    return {
        (slip, state): max(probability, 0)
        for state, row in zip(states, law.reshape(len(states), -1).tolist(), strict=True)
        for slip, probability in zip(keys, row, strict=True)
    }


def goodness_of_fit(sampler, t, law, samples):
    return pearson([state_of(sampler.sample(t, seed).final) for seed in range(samples)], law)


def pearson(states, law):
    """Pearson's p-value. States are pooled, in their sorted order, until each pool expects 25 samples."""
    seen, samples = collections.Counter(states), len(states)
    assert not set(seen) - set(law), "sampled a state that the chain cannot reach"
    observed, expected = [0], [0.0]
    for state in sorted(law):
        if expected[-1] >= 25:
            observed.append(0)
            expected.append(0.0)
        observed[-1] += seen[state]
        expected[-1] += law[state] * samples
    if expected[-1] < 25:
        observed[-2:], expected[-2:] = [sum(observed[-2:])], [sum(expected[-2:])]
    assert len(expected) > 1, "the law is too narrow to test"
    statistic = sum(itertools.starmap(lambda o, e: (o - e) ** 2 / e, zip(observed, expected, strict=True)))
    return scipy.stats.chi2.sf(statistic, len(expected) - 1)
