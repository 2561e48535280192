"""A kill, or a full disk, between any two changes to a cube's files."""

import contextlib
import errno
import itertools
import os
import shutil
import threading

import numpy as np
import pytest
import toy

import mcsim


def late(sample, fit):
    """Gains its labels only in the second cell, when the cube already holds results."""
    return {"a": fit, "b": -fit} if sample.truth else np.nan


def ratio(sample, fit):
    return mcsim.Weighted(fit, 2) if sample.truth else np.nan


def run(path, shifts, replications):
    design = {"grid": {"shift": shifts}, "estimators": {"mean": toy.Trimmed()}, "replications": replications}
    return toy.run(path, metrics=[late, ratio], **design)


@contextlib.contextmanager
def before_each_change(act):
    """Every file, and the folder itself, takes its place by a rename."""
    lock = threading.Lock()  # zarr writes from threads

    def preceded(rename):
        def call(source, target):
            with lock:
                act(target)
                rename(source, target)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, preceded(getattr(os, name)))
        yield


def test_a_kill_at_any_point_of_creating_growing_or_writing(tmp_path):
    path, copies = tmp_path / "cube.zarr", {}

    def keep_a_copy(target):
        files = [file for file in path.rglob("*") if file.is_file() and file.suffix != ".partial"]
        # Readers go by the root's metadata, so a change to an array's own leaves them the same state.
        seen = [
            (file, file.read_bytes()) for file in files if file.name != "zarr.json" or file.parent == path
        ]
        if files and (state := frozenset(seen)) not in copies:
            ignore = shutil.ignore_patterns("*.partial")
            copies[state] = shutil.copytree(path, tmp_path / str(len(copies)), ignore=ignore)

    with before_each_change(keep_a_copy):
        run(path, [0], 2)
        whole = run(path, [1, 0], 3)
    assert len(copies) > 30
    stored = 0
    for copy in copies.values():
        status = mcsim.open(copy).status
        assert int((status == 1).sum()) >= stored
        stored = int((status == 1).sum())
    for copy in list(copies.values())[::3]:
        toy.assert_same_bits(run(copy, [1, 0], 3), whole)


@pytest.mark.parametrize("room", [2, 19, 24])
def test_a_full_disk_is_named_and_the_run_resumes(tmp_path, room):
    changes = itertools.count()

    def fill(target):
        if next(changes) >= room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with before_each_change(fill), pytest.raises(mcsim.RunError, match="disk is full"):
        run(tmp_path / "cube.zarr", [0, 1], 3)
    toy.assert_same_bits(run(tmp_path / "cube.zarr", [0, 1], 3), run(None, [0, 1], 3))


@pytest.mark.parametrize("name", ["late", "ratio_weight", "status", "ledger/scored"])
def test_a_damaged_chunk_is_named_and_recomputed(tmp_path, capsys, name):
    path = tmp_path / "cube.zarr"
    whole = run(path, [0, 1], 3)
    (chunk,) = path.glob(f"{name}/c.*.0.0.0" if name == "late" else f"{name}/c.*")
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    if not name.startswith("ledger"):
        with pytest.raises(mcsim.InputError, match=f"damaged chunks: {name}/{chunk.name}"):
            mcsim.open(path)
    toy.assert_same_bits(run(path, [0, 1], 3), whole)
    assert f"{name}/{chunk.name} of {path} is damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    "design",
    [{"replications": 10**9}, {"grid": {"n": range(2, 1002), "shift": range(1000)}}],
    ids=["replications", "cells"],
)
def test_a_study_beyond_the_size_limit_is_refused(design):
    with pytest.raises(mcsim.InputError, match="the limit is"):
        toy.study(**design)
