"""Images with hot pixels or particle hits whose places are known, and how a repair of them is scored."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from astropy.io import fits
from scipy import ndimage

import napari_impulse as ni

BESIDE = np.ones((1, 3, 3), bool)
ACQUISITIONS = {
    "ccd_stars": "CCD, hot pixels among stars",
    "ccd_dark_pixels": "CCD, dark pixels",
    "scmos_cells": "sCMOS, flickering pixels",
    "imc_markers": "mass cytometry, four markers",
    "imc_cells": "mass cytometry, small cells",
    "diffraction_spots": "photon counter, Bragg spots",
    "luminescence_map": "luminescence map, spikes",
    "emccd_molecules": "EMCCD, single molecules",
    "two_photon": "two-photon microscope",
    "imc_empty_channel": "mass cytometry, nearly empty",
    "raman_map": "Raman map",
}


@dataclass(frozen=True)
class Case:
    """A stack of planes. Pixels that are neither `hit` nor `good` are doubtful, and are not scored."""

    image: np.ndarray
    hit: np.ndarray
    good: np.ndarray

    def repaired(self, restored):
        return self.hit & (restored != self.image)

    def harmed(self, restored):
        return self.good & (restored != self.image)

    def errors(self, restored):
        """The hits that are left and the good pixels that were changed, together."""
        return int(self.hit.sum() - self.repaired(restored).sum() + self.harmed(restored).sum())

    def shares(self, restored, axis=None):
        """The share of the hits that were repaired, and that of the good pixels that were changed."""
        return (
            self.repaired(restored).sum(axis) / self.hit.sum(axis),
            self.harmed(restored).sum(axis) / self.good.sum(axis),
        )


@dataclass(frozen=True)
class ReferencedCase(Case):
    """A hit is repaired only if it ends near the reference."""

    reference: np.ndarray
    tolerance: np.ndarray

    def repaired(self, restored):
        return self.hit & (np.abs(restored - self.reference) < self.tolerance)


def as_stack(image):
    return image.reshape(-1, *image.shape[-2:])


def micrographs(data):
    images = data.micrographs() | {"imc_bodenmiller_5ch": data.real("imc_bodenmiller")}
    return {name: as_stack(image) for name, image in images.items()}


def photographs(data, folders=("classic", "bsd", "colour")):
    """Each as a stack of its colour channels."""
    return {
        name: image[None] if image.ndim == 2 else np.moveaxis(image[..., :3], -1, 0)
        for name, image in data.all_in(*folders).items()
    }


def middle_planes(data):
    for name, stack in micrographs(data).items():
        if min(stack.shape[1:]) >= 128:
            yield name, stack[len(stack) // 2, :512, :512].astype(np.float32)


def acquisitions(data):
    """Yield each one's name, its case, and any later frames from the same sensor."""
    for name in ACQUISITIONS:
        with np.load(data.folder / "acquisitions" / f"{name}.npz") as file:
            yield (
                name,
                Case(*(as_stack(file[key]) for key in ("image", "defects", "good"))),
                file.get("later"),
            )


def open_beam(data):
    """Each frame is judged against the median of the others."""
    frames = data.real("neutron_openbeam")
    references = np.stack([np.median(np.delete(frames, k, axis=0), axis=0) for k in range(len(frames))])
    excess = frames - references
    sigma = 1.48 * ndimage.median_filter(np.abs(excess), (1, 15, 15))
    good = ~ndimage.binary_dilation(np.abs(excess) > 3.5 * sigma, BESIDE)
    return ReferencedCase(frames, excess > 6 * sigma, good, references, 4 * sigma)


def added_hot_pixels(data):
    for name, image in micrographs(data).items():
        # Integer types clip what exceeds them, which hides part of a hot pixel on a bright 8-bit wall.
        noisy = ni.corrupt(
            image, hot_pixels=0.002, value_range=(image.min(), image.max()), clip=False, seed=0
        )
        yield name, Case(noisy.image, noisy.mask, ~noisy.mask)


def footprints(data):
    """The recorded hits that are at least 12 pixels long, each in a box of its own, in electrons."""
    spans = defaultdict(list)
    for number, x, y, values in fits.getdata(data.folder / "real" / "hit_footprints.fits.gz"):
        spans[number] += [(y, x + k, value) for k, value in enumerate(values)]
    for pixels in spans.values():
        y, x, values = np.transpose(pixels)
        box = np.zeros((np.ptp(y) + 1, np.ptp(x) + 1))
        box[y - y.min(), x - x.min()] = values
        if 12 <= max(box.shape) < 96:
            yield box


def crossing_tracks(data):
    """Five draws of four crossing pairs. A pixel is a hit if it is raised by a quarter of the image's range."""
    rng, shapes = np.random.default_rng(0), list(footprints(data))
    for name, plane in middle_planes(data):
        draws = np.zeros((5, *plane.shape), np.float32)
        for light in draws:
            for centre in rng.integers(48, np.subtract(plane.shape, 48), (4, 2)):
                for turns in (0, 1):
                    box = np.rot90(shapes[rng.integers(len(shapes))], turns)
                    y, x = centre - np.array(box.shape) // 2
                    light[y : y + len(box), x : x + box.shape[1]] += box / np.quantile(box[box > 0], 0.9)
        good = ~ndimage.binary_dilation(draws > 0, BESIDE)
        yield name, Case(plane + draws * np.ptp(plane), draws > 0.25, good)
