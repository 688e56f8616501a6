"""A rule written in Python beside the built-in of the same behaviour."""

import time
from concurrent.futures import ThreadPoolExecutor

import disloc

ROUNDS = 5


class Annihilating(disloc.CollisionRule):
    def resolve(self, collision: disloc.Collision) -> disloc.Outcome:
        return disloc.Outcome.ANNIHILATE if collision.opposite else disloc.Outcome.PASS


class Timed(Annihilating):
    """The same, but called at each collision."""

    needs = ("time",)


def seconds(rule: str | disloc.CollisionRule, engine: str, threads: int) -> float:
    model = disloc.Model.scaled(200, 1.5, 0.8, rule=rule)
    t = 0.04 if engine == "thinning" else 0.002
    began = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda seed: disloc.simulate(model, t=t, seed=seed, engine=engine), range(8)))
    return time.perf_counter() - began


def ratio(rule: disloc.CollisionRule, engine: str, threads: int, rounds: int = ROUNDS) -> float:
    timings = [
        (seconds(rule, engine, threads), seconds("annihilation", engine, threads)) for _ in range(rounds)
    ]
    own, built_in = map(min, zip(*timings, strict=True))
    return own / built_in


if __name__ == "__main__":
    print(f"Time of a Python subclass over that of `annihilation`, n = 200, (1.5, 0.8). Best of {ROUNDS}.")
    for engine in ("thinning", "direct"):
        for threads in (1, 2):
            print(f"{engine}, {threads} thread(s): {ratio(Annihilating(), engine, threads):.2f}")
    print(f'thinning, 1 thread, with needs = ("time",): {ratio(Timed(), "thinning", 1, rounds=1):.1f}')
