"""What the scripts that repeat the papers' experiments share: runs, the cells of tables, and drawing."""

import warnings

from figures import ROOT
from matplotlib.figure import Figure
from skimage import data as bundled

import napari_impulse as ni
from napari_impulse.benchmarking.presets import PRESETS

PICTURES = ROOT / "docs/papers/images"
DENSITIES = (0.3, 0.5, 0.7, 0.9)


def runs_of(images, variants, noises=None, seeds=1):
    """A row for each run. A run that meets its cap or stalls is a finding here, but one that fails is a fault."""
    runs = ni.benchmark(images, variants, noises, seeds, curves=False).to_pandas()
    for message in runs.loc[runs["status"] == "failed", "message"]:
        raise RuntimeError(message)
    return runs


def preset_runs(name, images, more=None, seeds=1):
    """A paper's experiment, with `more` variants beside its own."""
    return runs_of(images, PRESETS[name].variants | (more or {}), PRESETS[name].noises, seeds)


def classics(data, names):
    return {name: data.classic(name) for name in names}


def cells(runs, by, text):
    """The text of each group of runs, in the order in which they ran."""
    return [text(group) for _, group in runs.groupby(by, sort=False)]


def quietly(image, method, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return ni.restore(image, method, workers=1, **arguments)


def published(image, method, **arguments):
    return quietly(image, method, published=True, **arguments)


def salted(clean, density, seed=0):
    return ni.corrupt(clean, salt_pepper=density, seed=seed).image


def halved(image):
    """Each pixel is the mean of four."""
    return image.reshape(len(image) // 2, 2, -1, 2).mean(axis=(1, 3))


def camera():
    """256×256, on 0..1. The papers' own images have no licence, so the pictures show this one, which is CC0."""
    return halved(bundled.camera()) / 255


def save(figure, name):
    PICTURES.mkdir(exist_ok=True)
    figure.savefig(PICTURES / f"{name}.webp", dpi=100, pil_kwargs={"quality": 75, "method": 6})


def plots(rows, columns):
    figure = Figure((3.2 * columns, 2.8 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def panels(name, rows):
    """Each row maps titles to images on 0..1."""
    figure = Figure((2.1 * len(rows[0]), 2.3 * len(rows)), layout="constrained")
    for axes, row in zip(figure.subplots(len(rows), len(rows[0]), squeeze=False), rows, strict=True):
        for axis, (title, image) in zip(axes, row.items(), strict=True):
            axis.imshow(image, cmap="gray", clim=(0, 1))
            axis.set_title(title, fontsize=9)
            axis.set_axis_off()
    save(figure, name)


def scored(clean, images, score=ni.psnr):
    """Adds each image's score to its title."""
    return {f"{title}, {score(clean, image):.1f} dB": image for title, image in images.items()}


def plot_descent(axis, histories):
    """How far each objective lies above the lowest that any reached."""
    lowest = min(min(history) for history in histories.values())
    for label, history in histories.items():
        axis.semilogy(range(1, len(history) + 1), [value / lowest - 1 for value in history], label=label)
    axis.set(xlabel="iteration", ylabel="relative excess of the objective", ylim=(1e-5, None))
    axis.legend(fontsize=8)
