"""Runs the tests of files/ and the API on the lowest versions that pyproject.toml allows.

    python scripts/check_lowest.py [ARGS]

The environment is .venv-lowest, beside .venv. ARGS go to pytest, in place of those tests.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv-lowest"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = ("bioio", "cluster", "formats")
TEST_TOOLS = ("hypothesis", "ome-types[lxml]", "pytest")
TESTS = ("tests/files", "tests/test_api.py")


def _uv(*arguments: str | Path) -> None:
    # Like pip behind a firm's proxy, uv should trust the certificates that the system does.
    environment = {"UV_SYSTEM_CERTS": "1"} | os.environ
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], cwd=ROOT, env=environment, check=True)


def install() -> None:
    """Only our own direct dependencies are held down. Theirs, and the test tools, are the latest that fit."""
    _uv("venv", "--clear", "--python", sys.executable, ENVIRONMENT)
    pins = ENVIRONMENT / "lowest.txt"
    extras = [f"--extra={extra}" for extra in EXTRAS]
    lowest = ["--resolution=lowest-direct", "--only-binary=:all:", "--python", str(PYTHON)]
    _uv("pip", "compile", "pyproject.toml", *extras, *lowest, "--output-file", pins)
    _uv("pip", "install", "--python", PYTHON, "--requirements", pins, "--editable", ".", *TEST_TOOLS)


def run_tests(arguments: list[str]) -> int:
    environment = os.environ | {
        # Two versions of numba would overwrite each other's cache.
        "NUMBA_CACHE_DIR": str(ENVIRONMENT / "kernels"),
        # These tests open no window. Without a display, the tests' set-up would start one and load Qt.
        "DISPLAY": os.environ.get("DISPLAY", "none"),
    }
    command = [str(PYTHON), "-m", "pytest", "-q", "-p", "no:cacheprovider", *(arguments or TESTS)]
    return subprocess.call(command, cwd=ROOT, env=environment)


if __name__ == "__main__":
    install()
    sys.exit(run_tests(sys.argv[1:]))
