"""Installs the built wheel, or this repository by its git URL, and runs the plugin outside the checkout.

python scripts/check_install.py wheel|git
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

TRIAL = """
import sys, time
import napari, napari_impulse
from qtpy.QtWidgets import QApplication

assert napari_impulse.__file__.startswith(sys.prefix), napari_impulse.__file__
viewer = napari.Viewer()
viewer.open_sample("napari-impulse", "noisy_photo")
widget = viewer.window.add_plugin_dock_widget("napari-impulse", "Restore")[1]
widget.run_button.native.click()
deadline = time.monotonic() + 180
while widget.runner.busy and time.monotonic() < deadline:
    QApplication.processEvents()
    time.sleep(0.01)
print(widget.status.words)
assert len(viewer.layers) == 4
viewer.close()
"""


def main(origin: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        requirement = f"git+{ROOT.as_uri()}"
        if origin == "wheel":
            subprocess.run(
                [sys.executable, "-m", "build", "--outdir", folder, ROOT],
                check=True,
                stdout=subprocess.DEVNULL,
            )
            requirement = str(next(folder.glob("*.whl")))
        venv.create(folder / "env")
        paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
        python = Path(paths["scripts"], Path(sys.executable).name)
        subprocess.run(
            [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", requirement],
            check=True,
        )
        # Dependencies are borrowed from this environment. Its .pth files, and so the checkout, stay out of sight.
        Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        headless = sys.platform == "linux" and not os.environ.get("DISPLAY")
        subprocess.run(
            [*(["xvfb-run", "-a"] if headless else []), python, "-c", TRIAL], cwd=folder, check=True
        )


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    main(sys.argv[1])
