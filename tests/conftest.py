import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import settings
from skimage import data

# The one threading layer that every installation has, and the one that aborts on concurrent use.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give the real viewer a screen on headless Linux. Qt's offscreen platform has no OpenGL."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return
    if not shutil.which("Xvfb"):
        raise pytest.UsageError("There is no display and no Xvfb; `python run.py test` sets it up.")
    # The server ends by itself when its last client, this process, has gone.
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp", "-terminate"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
    from qtpy.QtWidgets import QApplication

    config.keep_alive = server, QApplication.instance() or QApplication([])


def pytest_collection_modifyitems(items):
    """Expect the cases that the classifier is known to get wrong to fail."""
    lines = Path(__file__).with_name("known_misses.txt").read_text(encoding="utf-8").splitlines()
    reasons = dict(line.split(": ", 1) for line in lines if line.startswith("test_"))
    for item in items:
        if item.name in reasons:
            item.add_marker(pytest.mark.xfail(reason=reasons[item.name], raises=AssertionError, strict=True))


@pytest.fixture(scope="session")
def photo():
    """96×112 pixels with edges and texture, none of them at an end of the range."""
    image = np.clip(data.camera()[100:292:2, 170:394:2], 8, 247)
    image.flags.writeable = False
    return image


@pytest.fixture(scope="session")
def colour_photo():
    image = np.clip(data.coffee()[60:252:3, 180:420:3], 8, 247)
    image.flags.writeable = False
    return image


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Cluster:
    """Two worker processes on loopback."""

    def __init__(self, client):
        self.client, self.address = client, client.scheduler.address

    def kill_a_worker(self):
        self.client.wait_for_workers(2)
        psutil.Process(next(iter(self.client.run(os.getpid).values()))).kill()


@pytest.fixture(scope="session")
def cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with LocalCluster(**options, **quiet) as local, Client(local, set_as_default=False) as client:
        yield Cluster(client)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder; checks its exit code, and returns what it printed."""
    from napari_impulse.cli.main import main

    monkeypatch.chdir(tmp_path)

    def command(*arguments, code=0):
        assert main([str(argument) for argument in arguments]) == code, capsys.readouterr()
        return "".join(capsys.readouterr())

    return command
