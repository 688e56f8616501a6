"""What the core promises to rules and kernels written in Python."""

import numpy as np
import pytest

from disloc import CollisionRule, DislocError, ForceKernel, Model, Outcome, simulate

both_engines = pytest.mark.parametrize("engine", ["direct", "thinning"])


def run_with(rule="annihilation", kernel="tan", **options):
    return simulate(Model.scaled(32, 1.5, 0.8, rule=rule, kernel=kernel), **{"seed": 4, **options})


class Recorder(CollisionRule):
    def __init__(self, needs=()):
        self.needs, self.seen = needs, []

    def resolve(self, collision):
        self.seen.append(collision)
        return Outcome.ANNIHILATE if collision.opposite else Outcome.PASS


class Answers(CollisionRule):
    name = "oracle"

    def __init__(self, answer, radius=0, needs=()):
        self.answer, self.radius, self.needs = answer, radius, needs

    def resolve(self, collision):
        return self.answer(collision)


class Formula(ForceKernel):
    def __init__(self, formula):
        self.formula = formula

    def force(self, x):
        return self.formula(x)


@both_engines
def test_a_plain_rule_is_asked_once_for_each_situation(engine):
    rule = Recorder()
    assert run_with(rule, engine=engine).final == run_with(engine=engine).final
    situations = [(c.sign, c.same, c.opposite) for c in rule.seen]
    assert 2 < len(situations) == len(set(situations))


@both_engines
def test_a_rule_with_needs_sees_each_collision_as_it_happened(engine):
    rule = Recorder(("time", "site", "direction", "ids"))
    run = run_with(rule, engine=engine, keep_paths=True)
    assert run.final == run_with(engine=engine).final
    assert sum(c.opposite > 0 for c in rule.seen) * 2 == run.model.n - len(run.final)
    assert len(rule.seen) > 100
    size = run.model.lattice_size
    for collision in rule.seen:
        mover, partner = (run.paths[identity] for identity in collision.ids)
        hop = np.searchsorted(mover.times, collision.time)
        before, after = np.rint(mover.positions[hop - 1 : hop + 1] * size)
        assert (mover.times[hop], mover.sign) == (collision.time, collision.sign)
        assert (after % size, after - before) == (collision.site, collision.direction)
        there = partner.positions[np.searchsorted(partner.times, collision.time) - 1]
        assert round(there * size) % size == collision.site
        assert (partner.sign != mover.sign) == (collision.opposite > 0)


@both_engines
def test_state_and_generator_belong_to_one_trajectory(engine):
    class ThreePairs(CollisionRule):
        needs = ("rng", "state")

        def new_state(self):
            return []

        def resolve(self, collision):
            if collision.opposite and len(collision.state) < 3 and collision.rng.random() < 0.5:
                collision.state.append(collision)
                return Outcome.ANNIHILATE
            return Outcome.PASS

    rule = ThreePairs()
    first, again, other = (run_with(rule, engine=engine, seed=seed) for seed in (1, 1, 2))
    assert first.final == again.final != other.final
    assert len(first.final) == len(other.final) == 32 - 6


@both_engines
def test_an_exception_keeps_its_traceback_and_names_the_rule(engine):
    with pytest.raises(DislocError, match=r"oracle.* raised ZeroDivisionError") as caught:
        run_with(Answers(lambda collision: 1 / 0), engine=engine)
    assert caught.value.__cause__.__traceback__ is not None


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Answers(lambda c: None), "returned None.* must return a disloc.Outcome"),
        (Answers(lambda c: {"pass": 1}), "must return a disloc.Outcome"),
        (Answers(lambda c: {Outcome.PASS: 0.5, Outcome.BLOCK: 0.4}), "sum to 0.9"),
        (Answers(lambda c: {Outcome.PASS: 1.5, Outcome.BLOCK: -0.5}), "between 0 and 1"),
        (Answers(lambda c: {Outcome.PASS: np.nan}), "between 0 and 1"),
        (Answers(lambda c: Outcome.ANNIHILATE), "no opposite sign"),
        (Answers(lambda c: c.time), r'needs = \("time",\)'),
        (Answers(None, needs="time"), "must be a tuple"),
        (Answers(None, needs=("weather",)), "weather"),
        (Answers(None, radius=-1), "radius"),
        (Answers(None, radius=1.5), "radius"),
    ],
)
def test_a_broken_rule_is_named(rule, message):
    with pytest.raises(DislocError, match=message):
        run_with(rule)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda x: 1 / np.abs(x), "not odd: at x = 0.0055"),
        (lambda x: np.where(np.abs(x) > 0.25, np.inf, x), "not finite: .* at x = 0.254"),
        (lambda x: 1.0, "one real number for each"),
        (lambda x: x[10**6], "raised IndexError"),
    ],
)
def test_a_broken_kernel_is_named(formula, message):
    with pytest.raises(DislocError, match=message):
        run_with(kernel=Formula(formula))
