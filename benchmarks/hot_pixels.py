"""`restore(image)` on real hot pixels and on clean images, beside the rules in common use; and its diagnosis."""

import itertools
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import astroscrappy
import numpy as np
import tifffile
from astropy.io import fits
from common import main, side_by_side, table
from matplotlib.figure import Figure
from scipy import ndimage

import napari_impulse as ni

# ImageJ's circular kernel of radius 2.
DISK = np.hypot(*np.mgrid[-2:3, -2:3]) ** 2 <= 5
RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


def plane_by_plane(rule):
    return lambda image: np.reshape(
        [rule(plane) for plane in image.reshape(-1, *image.shape[-2:])], image.shape
    )


def imagej(threshold):
    def remove_outliers(plane):
        median = ndimage.median_filter(plane, footprint=DISK, mode="nearest")
        return np.where(plane.astype(float) - median > threshold, median, plane)

    return plane_by_plane(remove_outliers)


@plane_by_plane
def steinbock(plane):
    highest = ndimage.maximum_filter(plane, footprint=RING, mode="mirror")
    return np.where(plane.astype(float) - highest > 50, highest, plane)


@plane_by_plane
def cosmics(plane):
    """Its defaults, without the saturation mask, which would exempt the strongest hits."""
    mask, cleaned = astroscrappy.detect_cosmics(plane.astype(np.float32), satlevel=np.inf)
    return np.where(mask, cleaned, plane)


RULES = {
    "ours": plane_by_plane(lambda plane: ni.restore(plane).image),
    "ImageJ, 50": imagej(50),
    "steinbock": steinbock,
    "3×3 median": plane_by_plane(lambda plane: ndimage.median_filter(plane, 3)),
    "astroscrappy": cosmics,
}


def real(data, name):
    return tifffile.imread(next((data.folder / "real").glob(f"{name}*")))


def micrographs(data):
    images = {path.stem: tifffile.imread(path) for path in sorted((data.folder / "microscopy").iterdir())}
    return images | {"imc_bodenmiller_5ch": real(data, "imc_bodenmiller")}


def as_planes(image):
    return image[None] if image.ndim == 2 else np.moveaxis(image[..., :3], -1, 0)


def photos(data):
    return {name: as_planes(image) for name, image in data.all_in("classic", "bsd", "colour").items()}


def neutron(data):
    frames = real(data, "neutron_openbeam")
    references = np.stack([np.median(np.delete(frames, k, axis=0), axis=0) for k in range(len(frames))])
    excess = frames - references
    sigma = 1.48 * ndimage.median_filter(np.abs(excess), (1, 15, 15))
    good = ~ndimage.binary_dilation(np.abs(excess) > 3.5 * sigma, np.ones((1, 3, 3)))

    def figures(restored):
        return np.mean((np.abs(restored - references) < 4 * sigma)[excess > 6 * sigma]), np.mean(
            (restored != frames)[good]
        )

    swept = {threshold: figures(imagej(threshold)(frames)) for threshold in range(80, 300, 10)}
    best = max((t for t in swept if swept[t][1] <= 3e-4), key=lambda t: swept[t][0])
    rows = {name: figures(rule(frames)) for name, rule in RULES.items()}
    rows[f"ImageJ, {best}: its best within 0.03%"] = swept[best]
    rows["ours, `use_frames=True`"] = figures(ni.restore(frames, "hot-pixels", use_frames=True).image)
    table(
        ("open beam", "spots repaired", "good pixels changed"),
        ((k, f"{a:.1%}", f"{b:.4%}") for k, (a, b) in rows.items()),
    )


def clean_images(data):
    def changed(image):
        return [np.mean(rule(image) != image) for rule in RULES.values()]

    rows = {name: changed(image) for name, image in micrographs(data).items()}
    rows["the worst photo"] = np.max([changed(image) for image in photos(data).values()], axis=0)
    screens = [as_planes(image) for image in data.all_in("training/screens").values()]
    rows["the worst screenshot"] = np.max([changed(image[:1]) for image in screens], axis=0)
    table(
        ("pixels changed", *RULES), ((name, *(f"{share:.3%}" for share in row)) for name, row in rows.items())
    )


def added(data):
    rows = []
    for name, image in micrographs(data).items():
        # Integer types clip what exceeds them, which hides part of a hot pixel on a bright 8-bit wall.
        noisy = ni.corrupt(
            image, hot_pixels=0.002, value_range=(image.min(), image.max()), clip=False, seed=0
        )
        changes = [rule(noisy.image) != noisy.image for rule in RULES.values()]
        rows.append((name, *(f"{c[noisy.mask].mean():.3f} / {c[~noisy.mask].mean():.3%}" for c in changes)))
    table(("recall / others changed", *RULES), rows)


def spots(data):
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:16, :16]

    def kept(sigma, peak, background, method):
        cy, cx = 7.5 + rng.random((2, 24, 24, 1, 1))
        light = peak * np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / (2 * sigma**2))
        image = rng.poisson(light.swapaxes(1, 2).reshape(384, 384) + background).astype(np.uint16)
        return 1 - ni.restore(image, method).residual.sum() / light.sum()

    levels = ((10, 0.2), (30, 5), (100, 20), (1000, 10), (20_000, 100))
    rows = (
        (f"σ {sigma}, `{method}`", *(f"{kept(sigma, *level, method):.1%}" for level in levels))
        for sigma in (0.6, 0.8, 1.0, 1.5)
        for method in ("auto", "hot-pixels")
    )
    table(("flux kept; peak on background", *(f"{peak} on {ground}" for peak, ground in levels)), rows)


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


def middle_planes(data):
    for name, image in micrographs(data).items():
        stack = image.reshape(-1, *image.shape[-2:])
        if min(stack.shape[1:]) >= 128:
            yield name, stack[len(stack) // 2, :512, :512].astype(np.float32)


def tracks(data):
    """Pairs of real footprints that cross. A pixel counts if it is raised by a quarter of the image's range."""
    rng, shapes, rows = np.random.default_rng(0), list(footprints(data)), []
    for name, plane in middle_planes(data):
        found = {"auto": [], "hot-pixels": [], "astroscrappy": []}
        for _ in range(5):
            light = np.zeros(plane.shape, np.float32)
            for centre in rng.integers(48, np.subtract(plane.shape, 48), (4, 2)):
                for turns in (0, 1):
                    box = np.rot90(shapes[rng.integers(len(shapes))], turns)
                    y, x = centre - np.array(box.shape) // 2
                    light[y : y + len(box), x : x + box.shape[1]] += box / np.quantile(box[box > 0], 0.9)
            struck = plane + light * np.ptp(plane)
            for method, own in found.items():
                restored = cosmics(struck) if method == "astroscrappy" else ni.restore(struck, method).image
                own.append((restored != struck)[light > 0.25])
        rows.append((name, *(f"{np.concatenate(own).mean():.1%}" for own in found.values())))
    table(("track pixels found", *found), rows)


def lines(data):
    """Stuck, dead and offset lines, whole and in part. An offset is a quarter of the image's range."""
    rng, rows = np.random.default_rng(0), []
    for name, plane in middle_planes(data):
        found, others = {"auto": [], "hot-pixels": []}, []
        for kind, turns, length in itertools.product(("stuck", "dead", "offset"), (0, 1), (None, 64)):
            image = (
                np.rot90(plane, turns).copy() + np.ptp(plane) / 4
            )  # a dead line is below a camera's offset
            line = np.s_[20 : length and 20 + length, rng.integers(5, image.shape[1] - 5)]
            line = (slice(None), line[1]) if length is None else line
            image[line] = {"stuck": image.max(), "dead": 0, "offset": image[line] + np.ptp(plane) / 4}[kind]
            for method, own in found.items():
                mask = np.rot90(ni.restore(np.rot90(image, -turns), method).mask, turns).copy()
                own.append(mask[line].copy())
            mask[line] = False
            others.append(mask.mean())
        rows.append(
            (name, *(f"{np.concatenate(own).mean():.1%}" for own in found.values()), f"{max(others):.3%}")
        )
    table(("line pixels found", *found, "other pixels changed by `hot-pixels`, at worst"), rows)


def diagnosis(data):
    densities = (0.01, 0.05, 0.2, 0.4, 0.6, 0.9)
    cases = {
        "clean": ("clean", [{}]),
        "salt-and-pepper": ("salt-pepper", [{"salt_pepper": d} for d in densities]),
        "salt alone": ("salt-pepper", [{"salt_pepper": d, "salt_fraction": 1} for d in densities]),
        "pepper alone": ("salt-pepper", [{"salt_pepper": d, "salt_fraction": 0} for d in densities]),
        "random-valued": ("random-valued", [{"random_valued": d} for d in densities[:-1]]),
        "hot pixels, 0.2 to 5%": ("hot-pixels", [{"hot_pixels": d} for d in (0.002, 0.01, 0.05)]),
        "Gaussian σ 15 + salt-and-pepper": (
            "salt-pepper",
            [{"gaussian": 15 / 255, "salt_pepper": d} for d in (0.05, 0.4)],
        ),
        "Gaussian σ 15 + random-valued": (
            "random-valued",
            [{"gaussian": 15 / 255, "random_valued": d} for d in (0.05, 0.4)],
        ),
    }
    stacks = [*photos(data).values(), *micrographs(data).values()]
    planes = (stack.reshape(-1, *stack.shape[-2:]) for stack in stacks)
    images, rows, everything = [stack[len(stack) // 2] for stack in planes], [], []
    for label, (kind, noises) in cases.items():
        right, close = [], []
        for image in images:
            for noise in noises:
                found = ni.restore(ni.corrupt(image, seed=1, **noise).image).report.parameters
                right.append(found["noise"] == kind)
                if "salt_pepper" in noise:
                    close.append(abs((found["density"] or 0) - noise["salt_pepper"]) <= 0.02)
        rows.append((label, len(right), f"{np.mean(right):.1%}", f"{np.mean(close):.1%}" if close else ""))
        everything += right
    table(
        ("", "cases", "right kind", "density within 2 points"),
        [*rows, ("all", len(everything), f"{np.mean(everything):.1%}", "")],
    )


def speed(data):
    rows = []
    for name, plane in (
        ("speckles", micrographs(data)["speckles_foci"]),
        ("open beam", real(data, "neutron_openbeam")[0]),
    ):
        frame = np.pad(plane, [(0, 2048 - side) for side in plane.shape], "symmetric")
        frame = ni.corrupt(frame, hot_pixels=0.002, seed=0).image if name == "speckles" else frame
        ours, median = side_by_side(
            lambda f=frame: ni.restore(f), lambda f=frame: ndimage.median_filter(f, size=3)
        )
        rows.append((name, f"{1e3 * ours:.0f}", f"{1e3 * median:.0f}", f"{ours / median:.2f}×"))
    table(("2048×2048 uint16", "ours, ms", "3×3 median, ms", "ratio"), rows)


def pictures(data):
    """Before, after and the mask, into a temporary folder, since the data may not be redistributed."""
    cases = {
        "cosmic_gmos_sci": (real(data, "cosmic"), np.s_[:, :]),
        "imc_CD68": (real(data, "imc_CD68"), np.s_[:250, :250]),
        "neutron_edge": (real(data, "neutron_edge_8")[0], np.s_[200:400, 200:400]),
    }
    figure = Figure((13, 12), layout="tight")
    for axes, (name, (image, crop)) in zip(figure.subplots(3, 3), cases.items(), strict=True):
        result = ni.restore(image)
        limits = np.percentile(result.image[crop], (0.5, 99.9))
        for axis, shown, clim in zip(
            axes, (image, result.image, result.mask), (limits, limits, (0, 1)), strict=True
        ):
            axis.imshow(shown[crop], cmap="gray", clim=clim)
            axis.set(title=name, xticks=[], yticks=[])
    path = Path(tempfile.mkdtemp(), "hot_pixels.png")
    figure.savefig(path)
    print(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, neutron, clean_images, added, tracks, lines, spots, diagnosis, speed, pictures)
