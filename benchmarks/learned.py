"""The trained model: its quality against the untrained methods, and what it invents."""

import numpy as np
import rivals
from command_line import main
from data_folder import SET12
from figures import table
from scipy import ndimage
from skimage import data as bundled
from skimage.feature import peak_local_max

import napari_impulse as ni

WAYS = {
    "`fast`, untrained": {"learned": False},
    "`nonlocal`": {"method": "nonlocal"},
    "`learned`": {"method": "learned"},
    "`best`": {"quality": "best"},
}
IN_WORDS = {"salt_pepper": "salt and pepper", "random_valued": "random-valued"}


def gain(clean, noisy, **arguments):
    """In dB, from letting `auto` use the model."""
    with_model, without = (ni.restore(noisy, learned=flag, **arguments).image for flag in (True, False))
    return float(ni.psnr(clean, with_model) - ni.psnr(clean, without))


def berkeley(data):
    pairs = [
        (clean, ni.corrupt(clean, salt_pepper=0.706, seed=0).image) for clean in data.all_in("bsd").values()
    ]
    rows = []
    for name, arguments in WAYS.items():
        scores = [float(ni.psnr(clean, ni.restore(noisy, **arguments).image)) for clean, noisy in pairs]
        rows.append((name, float(np.mean(scores)), min(scores)))
    table(
        ("Berkeley images, 70.6% salt and pepper: PSNR in dB", "mean", "worst"), rows, name="model-berkeley"
    )


def against_median(data):
    camera, page = bundled.camera()[::2, ::2], bundled.page()
    groups = {
        "Set12": [data.classic(name) for name in SET12],
        "Berkeley images": data.all_in("bsd").values(),
        "a white sky, black shadows and a page of text": [
            np.clip(image, 0, 255).astype(np.uint8)
            for image in (camera * 1.3, camera * 1.5 - 90, page * 1.6 - 40)
        ],
    }
    rows = []
    for name, images in groups.items():
        leads = []
        for clean in images:
            noisy = ni.corrupt(clean, random_valued=0.4, seed=0).image
            leads.append(
                float(ni.psnr(clean, ni.restore(noisy).image) - rivals.best_median_psnr(clean, noisy))
            )
        rows.append((name, float(np.mean(leads)), min(leads)))
    table(
        ("40% random-valued: lead of `fast` over the best median filter, dB", "mean", "worst"),
        rows,
        name="model-median",
    )


def micrographs(data):
    """The middle 256×256 pixels of the middle plane of each file."""
    crops = {}
    for name, image in data.micrographs().items():
        plane = image[len(image) // 2] if image.ndim == 3 else image
        crops[name] = plane[tuple(slice(max(n // 2 - 128, 0), n // 2 + 128) for n in plane.shape)]
    cases = [("salt_pepper", density, "best") for density in (0.05, 0.3, 0.7)]
    cases += [("random_valued", density, quality) for density in (0.05, 0.4) for quality in ("fast", "best")]
    rows = []
    for kind, density, quality in cases:
        gains = {
            name: gain(clean, ni.corrupt(clean, seed=0, **{kind: density}).image, quality=quality)
            for name, clean in crops.items()
        }
        worst = min(gains, key=gains.get)
        rows.append(
            (
                f"{density:.0%} {IN_WORDS[kind]}, `{quality}`",
                float(np.mean([*gains.values()])),
                gains[worst],
                worst,
            )
        )
    table(("dB gained by the model", "mean", "worst", "worst on"), rows, name="model-micrographs")


def flat_bias(data):
    rng, rows = np.random.default_rng(0), []
    for photons in (2, 10, 100):
        counts, mask = rng.poisson(photons, (384, 384)).astype(np.float32), rng.random((384, 384)) < 0.3
        fills = (ni.restore(counts, mask=mask, **arguments).image[mask] for arguments in WAYS.values())
        truth = counts[~mask]
        rows.append(
            (photons, *(f"{f.mean() / truth.mean() - 1:+.1%}, {f.std() / truth.std():.2f}" for f in fills))
        )
    table(("photons: bias of the fill, and its spread over the noise's", *WAYS), rows, name="model-flat")


def spots(data):
    """256 spots of σ 1 and 100 photons at the peak, on a background of 10, at random places within their pixels."""
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:256, :256]
    centres = np.mgrid[8:256:16, 8:256:16].reshape(2, -1).T + rng.uniform(-0.5, 0.5, (256, 2))
    light = sum(100 * np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / 2) for cy, cx in centres)
    clean, aperture = rng.poisson(10 + light).astype(np.uint8), light > 0.5

    def measured(image):
        peaks = peak_local_max(ndimage.gaussian_filter(image.astype(float), 1), 2, threshold_abs=25)
        true = np.linalg.norm(peaks[:, None] - centres, axis=2).min(axis=0) < 2.5
        flux = (image[aperture] - 10.0).sum() / (clean[aperture] - 10.0).sum()
        return f"{flux:.1%}, {true.sum()} + {len(peaks) - true.sum()}"

    rows = [("no noise, not restored", *[measured(clean)] * len(WAYS))]
    for kind, density in (
        ("salt_pepper", 0.3),
        ("salt_pepper", 0.7),
        ("random_valued", 0.05),
        ("random_valued", 0.4),
    ):
        noisy = ni.corrupt(clean, seed=0, **{kind: density}).image
        rows.append(
            (
                f"{density:.0%} {IN_WORDS[kind]}",
                *(measured(ni.restore(noisy, **a).image) for a in WAYS.values()),
            )
        )
    table(("flux, true + false spots", *WAYS), rows, name="model-spots")


if __name__ == "__main__":
    main(__doc__, micrographs, berkeley, against_median, flat_bias, spots)
