"""Picking one of several snapshots in a file."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from users_tables import DENSITIES, FORMS, RUN, advised, bare, clean, named, state, written

from disloc.cli import main
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def joined(frames, head="", between=""):
    header = " ".join(frames[0]) + "\n"
    return header + between.join(head.format(k, header) * bool(k) + bare(f) for k, f in enumerate(frames))


def with_column(frames, title, values):
    return pd.concat([frame.assign(**{title: values(k, frame)}) for k, frame in enumerate(frames)])


SEVERAL = {
    "time": lambda frames: with_column(frames, "t", lambda k, _: k / 10).to_csv(index=False),
    "shuffled": lambda frames: (
        with_column(frames, "t", lambda k, _: k).sample(frac=1, random_state=1).to_csv()
    ),
    "header": lambda frames: joined(frames, "{1}"),
    "title and header": lambda frames: "State 0 of 3\n" + joined(frames, "State {0} of 3\n{1}"),
    "dump": lambda frames: "".join(FORMS["dump"](frame) for frame in frames),
    "commented header": lambda frames: "# " + joined(frames, "# {1}"),
    "comment": lambda frames: joined(frames, "# t = {0}\n"),
    "bare time": lambda frames: joined(frames, "t = 0.{0}\n"),
    "blank lines": lambda frames: joined(frames, between="\n\n"),
}
OF_DISLOCATIONS = {
    "ids": lambda frames: with_column(frames, "id", lambda _, frame: frame.index).to_csv(index=False),
    "sorted by id": lambda frames: pd.concat(frames).sort_index(kind="stable").to_csv(index_label="id"),
}
OF_DENSITIES = {
    "nothing": joined,
    "sorted by x": lambda frames: pd.concat(frames).sort_index(kind="stable").to_csv(index=False),
}
SOLUTION = [DENSITIES.assign(rho_plus=np.roll(DENSITIES.rho_plus, k)) for k in range(3)]


@pytest.mark.parametrize(
    ("form", "frames"),
    [pytest.param(form, RUN, id=f"run, {name}") for name, form in (SEVERAL | OF_DISLOCATIONS).items()]
    + [pytest.param(form, SOLUTION, id=name) for name, form in (SEVERAL | OF_DENSITIES).items()],
)
def test_each_of_several_snapshots_can_be_picked(form, frames):
    name = written(form(frames))
    assert state(advised(name)) == clean(frames[-1])
    for index in range(-3, 3):
        assert state({"file": name, "snapshot": index}) == clean(frames[index])
    assert state(advised(f"{name}:snapshot=3")) == clean(frames[-1])


@pytest.mark.parametrize("frames", [RUN, SOLUTION])
def test_a_column_that_is_named_t_parts_snapshots(frames):
    table = pd.concat(frames, keys=range(3)).reset_index(level=0)
    assert state(advised(named(written(bare(table)), ["t", *frames[0]]))) == clean(frames[-1])


def test_marks_of_snapshots_may_be_nested():
    runs = "run t position sign\n" + "".join(f"{k // 2} {k % 2} 0.{k} 1\n" for k in range(4))
    assert initial_data(written(runs) + ":snapshot=2").positions.tolist() == [0.2]
    by_sign = "position sign\n0.1 1\n0.7 1\n\n0.3 -1\n0.9 -1\n\n\n0.2 1\n0.8 1\n\n0.4 -1\n0.6 -1"
    assert initial_data(written(by_sign) + ":snapshot=-1").positions.tolist() == [0.2, 0.8, 0.4, 0.6]


def command(line):
    return CliRunner().invoke(main, shlex.split(line))


@pytest.mark.parametrize("line", ["simulate --beta 4 --seed 1", "solve --cells 32"])
def test_a_picked_time_of_an_out_file_continues_the_run(line):
    command(f"{line} --t 0.001,0.001,0.002,0.003 --out all.csv")
    table = pd.read_csv("all.csv", dtype=str)
    table[table.t == "0.002"].to_csv("one.csv", index=False)
    assert command(f"{line} --initial all.csv:snapshot=2 --t 0.001 --out a.csv").exit_code == 0
    command(f"{line} --initial one.csv --t 0.001 --out b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert pd.read_csv("a.csv").clock[0] == pytest.approx(0.003)
    assert "holds the initial data" in command(f"{line} --initial all.csv:snapshot=2 --out all.csv").output


def test_a_run_that_ends_empty_goes_on_from_its_last_rows():
    command("simulate --n 2 --rule annihilation --seed 1 --t 0,1e-9,1000 --out run.csv")
    assert initial_data(advised("run.csv:snapshot=-1")).time == 1e-9
