"""Worker processes that are killed, and a parent that is."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from napari_impulse.batch import tasks
from napari_impulse.batch.schedulers import scheduler


def test_a_task_whose_worker_was_killed_is_done_again(tmp_path):
    def die_once(marker):
        if not marker.exists():
            marker.touch()
            psutil.Process().kill()
        return "done"

    with scheduler("processes", 1) as workers:
        ((_, future),) = workers.completed([("task", partial(die_once, tmp_path / "died"))])
    assert future.result() == "done"


def test_a_file_that_kills_its_workers_fails_alone(command, monkeypatch):
    def die_on_b(job, source, outputs, threads):
        from napari_impulse.batch.tasks import process_whole

        if source.name == "b.npy":
            psutil.Process().kill()
        return process_whole(job, source, outputs, threads)

    monkeypatch.setattr(tasks, "process_whole", die_on_b)
    for name in "abc":
        np.save(f"{name}.npy", np.zeros((8, 8), np.uint8))
    said = command("corrupt", "*.npy", "-o", "out/", "--scheduler", "processes", "--workers", 1, code=1)
    assert "b.npy: its worker process was killed" in said
    assert sorted(os.listdir("out")) == ["a.npy", "c.npy", "napari-impulse-report.json"]


def test_workers_end_with_a_killed_parent():
    code = (
        "import os, sys\n"
        "from napari_impulse.batch.processes import WorkerProcesses\n"
        "workers = WorkerProcesses(1)\n"
        "print(workers.submit(os.getpid).result(), flush=True)\n"
        "sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        try:
            # The worker shares the pipe, which therefore closes only when it has ended too.
            assert parent.communicate(timeout=120)[0] == b""
        except subprocess.TimeoutExpired:
            worker.kill()
            raise


def test_more_workers_than_one_pool_may_have_on_windows(monkeypatch):
    from concurrent.futures import process

    monkeypatch.setattr(process, "sys", type("Windows", (), {"platform": "win32"}))
    with scheduler("processes", 64) as workers:
        ((_, future),) = workers.completed([("task", Path.cwd)])
    assert future.result() == Path.cwd()
