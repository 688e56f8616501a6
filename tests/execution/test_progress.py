import contextlib
import threading

from disloc.execution import scheduler
from disloc.execution.measuring import Continuum


def test_the_bar_is_not_full_while_pdes_or_distances_remain(study, monkeypatch):
    shown, all_sampled = [], threading.Event()
    solve = Continuum.solve

    def show(describe):
        shown.append(describe())
        if shown[-1][1].startswith("8 of 8 samples"):
            all_sampled.set()

    def solve_late(*arguments):
        assert all_sampled.wait(60)
        return solve(*arguments)

    monkeypatch.setattr(scheduler, "display", lambda wanted: contextlib.nullcontext(show))
    monkeypatch.setattr(Continuum, "solve", solve_late)
    study(rules="annihilation", schemes="annihilation", n=[10, 20], samples=4, workers=2)
    shares = {text.removeprefix("8 of 8 samples; "): share for share, text in shown}
    stages = "solving PDE 1 of 3", "solving PDE 3 of 3", "0 measured", "8 measured"
    first, last, unmeasured, measured = (shares[stage] for stage in stages)
    assert first < last < unmeasured < measured < 1 and unmeasured < 0.95
