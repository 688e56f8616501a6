"""The exact law of a small system, written from the model's definition alone, and a test against it."""

import collections
import itertools

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import scipy.stats

from disloc import Collision, Outcome

SIGNIFICANCE = 1e-4
"""Of each seeded test. With about a hundred of them, a new stream fails one by chance 1 % of the time."""


def state_of(configuration):
    """Dislocations of one sign are interchangeable: a state is the sorted (site, sign, locked)."""
    columns = configuration.sites.tolist(), configuration.signs.tolist(), configuration.locked.tolist()
    return tuple(sorted(zip(*columns, strict=True)))


def tan_force(x):
    return np.pi / np.tan(np.pi * x)


def hop_rates(model, force, state, mover):
    size = model.lattice_size
    site, sign, _ = mover
    stress = model.stress(site / size) if callable(model.stress) else model.stress
    offsets = [((site - other + size / 2) % size - size / 2, other_sign) for other, other_sign, _ in state]
    pairs = sum(b * force(d / size) for d, b in offsets if 0 < abs(d) < size / 2)
    exponent = model.beta / size * sign * (pairs / model.n + stress) / 2
    return {step: np.exp(step * exponent) * size**2 / model.beta for step in (1, -1)}


def landings(model, others, site, sign):
    """The states that may follow a hop to `site`, with their probabilities. A blocked hop yields none."""

    def distance(other):
        return min((other[0] - site) % model.lattice_size, (site - other[0]) % model.lattice_size)

    near = [other for other in others if distance(other) <= model.rule.radius]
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


def exact_law(model, start, t, force=tan_force):
    """The probability of each state at time t: the matrix exponential of the generator."""
    states, index, entries = [state_of(start)], {state_of(start): 0}, []
    for source, state in enumerate(states):  # grows as new states turn up
        for k, mover in enumerate(state):
            if mover[2]:
                continue
            others = state[:k] + state[k + 1 :]
            for step, rate in hop_rates(model, force, state, mover).items():
                for later, probability in landings(
                    model, others, (mover[0] + step) % model.lattice_size, mover[1]
                ):
                    later = tuple(sorted(later))
                    if index.setdefault(later, len(states)) == len(states):
                        states.append(later)
                    entries += [
                        (rate * probability, index[later], source),
                        (-rate * probability, source, source),
                    ]
    rates, rows, columns = zip(*entries, strict=True)
    generator = scipy.sparse.csc_array((rates, (rows, columns)), shape=(len(states), len(states)))
    initial = np.zeros(len(states))
    initial[0] = 1
    return dict(zip(states, scipy.sparse.linalg.expm_multiply(generator * t, initial), strict=True))


def goodness_of_fit(sampler, t, law, samples):
    """Pearson's p-value. States are pooled, in their sorted order, until each pool expects 25 samples."""
    seen = collections.Counter(state_of(sampler.sample(t, seed).final) for seed in range(samples))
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
