"""The folder of benchmark images, and the standard sets in it."""

from pathlib import Path

import imageio.v3 as iio
import tifffile

SET7 = [
    f"{name}256" for name in ("cameraman", "house", "peppers", "starfish", "monarch", "airplane", "parrot")
]
SET12 = SET7 + [f"{name}512" for name in ("lena", "barbara", "boat", "man", "couple")]


class Data:
    """The folder of benchmark images; docs/measurements/reproducing.md says what it must hold."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def classic(self, name):
        return iio.imread(self.folder / "classic" / f"{name}.png")

    def all_in(self, *subfolders):
        return {
            path.stem: iio.imread(path)
            for name in subfolders
            for path in sorted((self.folder / name).iterdir())
        }

    def real(self, prefix):
        return tifffile.imread(next((self.folder / "real").glob(f"{prefix}*")))

    def micrographs(self):
        return {path.stem: tifffile.imread(path) for path in sorted((self.folder / "microscopy").iterdir())}
