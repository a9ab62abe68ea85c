"""Opens napari on a noisy sample (`viewer`), or restores the sample and writes PNG files (`pictures`)."""

import itertools
import sys
from pathlib import Path


def open_viewer() -> None:
    import napari
    from qtpy.QtCore import QTimer

    viewer = napari.Viewer()
    viewer.open_sample("napari-impulse", "noisy_photo")
    viewer.window.add_plugin_dock_widget("napari-impulse", "Restore")
    # The dock takes its room from the canvas only once the event loop runs.
    QTimer.singleShot(200, viewer.fit_to_view)
    napari.run()


def write_pictures() -> None:
    import imageio.v3 as iio
    import numpy as np
    from skimage import data

    import napari_impulse as ni

    clean = data.camera()
    noisy = ni.corrupt(clean, salt_pepper=0.5, seed=0).image
    print("No display, so the pictures go to files. The first run compiles for some seconds.", flush=True)
    result = ni.restore(noisy)
    names = (Path("demo-output", f"run-{number}") for number in itertools.count(1))
    folder = next(name for name in names if not name.exists())
    folder.mkdir(parents=True)
    pictures = {
        "noisy": noisy,
        "restored": result.image,
        "mask": result.mask * 255,
        "residual": result.residual // 2 + 128,
    }
    for name, pixels in pictures.items():
        iio.imwrite(folder / f"{name}.png", pixels.astype(np.uint8))
    print(result.report.summary)
    print(f"PSNR went from {ni.psnr(clean, noisy):.1f} to {ni.psnr(clean, result.image):.1f} dB.")
    print(f"The pictures are in {folder.resolve()}")


if __name__ == "__main__":
    open_viewer() if sys.argv[1:] == ["viewer"] else write_pictures()
