import errno
import os
from pathlib import Path

import pytest

from disloc.base.errors import StoreError
from disloc.base.files import is_draft, replacing


def test_a_draft_is_synced_whole_before_it_takes_the_name(tmp_path, monkeypatch):
    path = tmp_path / "new folder" / "figure.png"
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_size, path.exists())))
    with replacing(path) as draft:
        draft.write_text("whole")
        assert is_draft(draft) and draft.suffix == ".png" and draft.name.startswith(".")
    assert synced[0] == (5, False) and [named for _, named in synced[1:]] == [True]  # then the folder
    assert {file: file.read_text() for file in path.parent.iterdir()} == {path: "whole"}


@pytest.mark.parametrize("name", ["figure.png", ".lock", ".hidden.csv", "12.npz", "a.12.npz"])
def test_other_files_are_not_drafts(name):
    assert not is_draft(Path(name))


@pytest.mark.parametrize(
    ("cause", "error", "message"),
    [
        (OSError(errno.ENOSPC, "No space"), StoreError, r"table.csv: No space\. Run it again\."),
        (KeyboardInterrupt("stopped"), KeyboardInterrupt, "stopped"),
    ],
)
def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch, cause, error, message):
    def fail(file):
        raise cause

    path = tmp_path / "table.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(error, match=message), replacing(path, StoreError, "Run it again.") as draft:
        draft.write_text("new")
    assert {file: file.read_text() for file in tmp_path.iterdir()} == {path: "old"}
