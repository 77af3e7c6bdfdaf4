"""A results folder is never mixed, half replaced or lost."""

import errno
import json
import os
from pathlib import Path

import filelock
import pytest
from helpers import contents, study

import simtrial as st
from simtrial.workflows import results

STUDY = study(n=[10, 20, 30])


@pytest.fixture
def simulated(monkeypatch):
    """The sizes that get simulated. A size put in ``stop_at`` interrupts the run."""
    real, sizes = results.simulate_trials, Log()

    def counted(scenario, *rest):
        if scenario.design.n in sizes.stop_at:
            raise KeyboardInterrupt
        sizes.append(scenario.design.n)
        return real(scenario, *rest)

    monkeypatch.setattr(results, "simulate_trials", counted)
    monkeypatch.setattr("simtrial.execution.runner._TASK_SECONDS", 0)
    return sizes


class Log(list):
    stop_at = ()


def interrupt(simulated, tables, folder, **options):
    simulated.stop_at = [10]
    with pytest.raises(KeyboardInterrupt):
        st.run(tables, out=folder, **options)
    simulated.stop_at = []
    simulated.clear()


def complete(folder):
    return json.loads((folder / "manifest.json").read_text("utf-8"))["complete"]


def unbroken(tmp_path):
    st.run(STUDY, out=tmp_path / "unbroken")
    return (tmp_path / "unbroken" / "results.csv").read_bytes()


def test_other_results_are_refused_with_the_difference_named(tmp_path):
    st.run(STUDY, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(st.InputError, match=r"seed is 1 there and 2 here.*--overwrite"):
        st.run(STUDY, out=tmp_path, seed=2)
    with pytest.raises(st.InputError, match="they include the method simulation"):
        st.run(STUDY, out=tmp_path, methods="exact")
    assert contents(tmp_path) == before


def test_overwrite_keeps_the_old_results_until_the_new_are_complete(tmp_path, simulated):
    st.run(STUDY, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    interrupt(simulated, STUDY, tmp_path, seed=2, overwrite=True)
    assert contents(tmp_path) == before
    st.run(STUDY, out=tmp_path, seed=2, overwrite=True)
    after = contents(tmp_path)
    assert after["results.csv"] != before["results.csv"] and after["notes.txt"] == b"mine"


def test_a_file_that_is_not_ours_is_never_replaced(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(st.InputError, match=r"results\.csv, which no manifest"):
        st.run(STUDY, out=tmp_path, overwrite=True)
    assert contents(tmp_path) == {"results.csv": b"mine"}


def test_a_manifest_cannot_name_a_file_outside_its_folder(tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "precious.txt"
    st.run(STUDY, out=folder)
    outside.write_text("mine")
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    manifest["files"]["../precious.txt"] = ""
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(st.InputError, match="damaged"):
        st.run(STUDY, out=folder, overwrite=True)
    assert outside.exists()


def test_a_second_run_into_a_busy_folder_is_refused(tmp_path):
    st.run(STUDY, out=tmp_path)
    with (
        filelock.FileLock(tmp_path / ".simtrial" / "lock"),
        pytest.raises(st.InputError, match="Another run is writing"),
    ):
        st.run(STUDY, out=tmp_path)


def test_an_unfinished_run_looks_so_and_resumes(tmp_path, simulated):
    folder = tmp_path / "out"
    interrupt(simulated, STUDY, folder)
    assert not complete(folder) and [*contents(folder)] == ["manifest.json"]
    st.run(STUDY, out=folder)
    assert simulated == [10] and complete(folder)
    assert contents(folder)["results.csv"] == unbroken(tmp_path)


def test_a_damaged_checkpoint_is_recomputed(tmp_path, simulated):
    folder = tmp_path / "out"
    interrupt(simulated, STUDY, folder)
    saved = folder / ".simtrial" / "checkpoints.jsonl"
    assert json.loads(saved.read_text().splitlines()[1].partition(" ")[2])  # plain data
    saved.write_bytes(saved.read_bytes().replace(b"[2000,", b"[2001,", 1) + b"\n\xff torn")
    st.run(STUDY, out=folder)
    assert simulated == [30, 10]
    assert contents(folder)["results.csv"] == unbroken(tmp_path)


@pytest.mark.parametrize("writes", range(1, 9))
def test_a_full_disk_at_any_write_loses_nothing(writes, tmp_path, simulated, monkeypatch):
    real, left = Path.open, [writes]

    def filling(path, mode="r", *rest, **more):
        left[0] -= mode in ("wb", "ab")
        if mode in ("wb", "ab") and left[0] <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, mode, *rest, **more)

    folder = tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises((st.RunError, OSError), match="No space"):
        patch.setattr(Path, "open", filling)
        st.run(STUDY, out=folder)
    assert not (folder / "manifest.json").exists() or not complete(folder)
    st.run(STUDY, out=folder)
    assert len(simulated) <= 4
    assert contents(folder)["results.csv"] == unbroken(tmp_path)
    assert not [*folder.rglob("*.partial")]


def test_changed_residuals_are_refused_in_an_unfinished_folder(tmp_path, simulated):
    noise, folder = tmp_path / "noise.csv", tmp_path / "out"
    noise.write_text("residual\n-1\n0\n0.5\n4\n")
    tables = study(n=[10, 20], errors="resampled", residuals=noise)
    interrupt(simulated, tables, folder)
    noise.write_text("residual\n-1\n0\n0.5\n5\n")
    with pytest.raises(st.InputError, match="unfinished results: the residuals in inputs/noise"):
        st.run(tables, out=folder)


def test_a_table_that_is_open_in_excel_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    st.run(STUDY, out=tmp_path)
    before, real = contents(tmp_path), Path.replace

    def as_on_windows(source, target):
        if tmp_path / "results.csv" in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, target)

    with monkeypatch.context() as patch, pytest.raises(st.RunError, match=r"results\.csv.*Excel"):
        patch.setattr(Path, "replace", as_on_windows)
        st.run(STUDY, out=tmp_path, seed=2, overwrite=True)
    assert contents(tmp_path) == before and complete(tmp_path)
    st.run(STUDY, out=tmp_path, seed=2, overwrite=True)
    assert contents(tmp_path)["results.csv"] != before["results.csv"]


@pytest.mark.skipif(os.name != "posix", reason="Windows always has locks")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_killed_runs_lock_is_named(code, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    st.run(STUDY, out=tmp_path)  # on a node that has flock
    monkeypatch.setattr("fcntl.flock", unsupported)
    st.run(STUDY, out=tmp_path)
    left = tmp_path / ".simtrial" / "in-use"
    left.write_text("4242\nanother-node\n")
    with pytest.raises(st.InputError, match="was killed") as refusal:
        st.run(STUDY, out=tmp_path)
    assert f"delete {left}" in str(refusal.value)
    left.unlink()
    st.run(STUDY, out=tmp_path)
    assert complete(tmp_path) and not left.exists()
