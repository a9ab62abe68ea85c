"""Sets up .venv beside this file, with everything that the task needs, and runs it.

python run.py demo           open napari on a noisy sample; with no display, write pictures
python run.py test [ARGS]    run the tests; ARGS go to pytest
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

QT_LIBRARIES = [
    *("libgl1", "libgl1-mesa-dri", "libegl1", "libxkbcommon-x11-0", "libdbus-1-3", "libfontconfig1"),
    *("fonts-dejavu-core", "libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1"),
    *("libxcb-randr0", "libxcb-render-util0", "libxcb-xinerama0", "libxcb-shape0", "libglib2.0-bin"),
]


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def install_python_packages(extra: str) -> None:
    # An install is good until the dependencies change.
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:16]
    stamp = ENVIRONMENT / f"installed-{extra}-{digest}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute or two.", flush=True)
    if not (PYTHON.parent / ("pip.exe" if os.name == "nt" else "pip")).exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-compile", "--editable", f".[{extra}]"], cwd=ROOT, check=True)
    # Quicker than pip's own compiling, which uses one core and includes the packages' tests.
    compile_all = [str(PYTHON), "-m", "compileall", "-qq", "-j", "0", "-x", r"[/\\]_?tests[/\\]", "."]
    subprocess.run(compile_all, cwd=ENVIRONMENT, check=False)
    stamp.touch()


def is_installed(package: str) -> bool:
    query = subprocess.run(["dpkg-query", "-W", "-f=${Status}", package], capture_output=True, text=True)
    return "ok installed" in query.stdout


def install_system_packages(packages: list[str]) -> None:
    if sys.platform != "linux":
        return
    if not shutil.which("apt-get"):
        if "xvfb" in packages and not shutil.which("Xvfb"):
            sys.exit(
                "With no display, the tests need Xvfb and Mesa's OpenGL. Install them and run this again."
            )
        return
    missing = [package for package in packages if not is_installed(package)]
    if not missing:
        return
    command = f"apt-get update -qq && apt-get install -y -qq {' '.join(missing)}"
    if os.geteuid() == 0:
        subprocess.run(
            command, shell=True, check=True, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        )
    elif has_display():
        print(f"If napari does not open, install Qt's libraries:\n\n    sudo sh -c '{command}'\n", flush=True)
    else:
        sys.exit(
            f"The viewer needs system libraries. Run this, and then try again:\n\n    sudo sh -c '{command}'"
        )


def main() -> int:
    task, *arguments = sys.argv[1:] or [""]
    if task not in ("demo", "test"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before pip can check)
        sys.exit(f"napari-impulse needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if has_display():
        install_system_packages(QT_LIBRARIES)
    elif task == "test":
        install_system_packages([*QT_LIBRARIES, "xvfb", "xauth"])
    install_python_packages("dev" if task == "test" else "qt")
    if task == "test":
        return subprocess.call([str(PYTHON), "-m", "pytest", "-n", "2", *arguments], cwd=ROOT)
    return subprocess.call(
        [str(PYTHON), str(ROOT / "scripts/demo.py"), "viewer" if has_display() else "pictures"]
    )


if __name__ == "__main__":
    try:
        sys.exit(main())
    except subprocess.CalledProcessError as failure:
        sys.exit(f"Set-up failed at: {failure.cmd}")
