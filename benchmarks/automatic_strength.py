"""How near `strength="auto"` comes to the best strength."""

import warnings

import numpy as np
from command_line import main
from figures import table

import napari_impulse as ni

WEAKER = (0.85, 0.7, 0.5, 0.25, 0.1)
STRONGER = (1.2, 1.4, 2, 4, 10)
# In dB. PSNR has one peak over the strength, and the runs far from it are the slowest to converge.
PAST_THE_PEAK = 0.1


def loss_of_automatic(clean, noisy, method, arguments):
    """Return the loss in dB against the best of a sweep that goes outwards from the automatic strength."""
    chosen = ni.restore(noisy, method, strength="auto", **arguments)
    best = automatic = ni.psnr(clean, chosen.image)
    for factors in (WEAKER, STRONGER):
        for factor in factors:
            tried = factor * chosen.report.parameters["strength"]
            psnr = ni.psnr(clean, ni.restore(noisy, method, strength=tried, **arguments).image)
            best = max(best, psnr)
            if psnr < best - PAST_THE_PEAK:
                break
    return best - automatic


def strength(data):
    blur = {"blur": "average"}
    cases = [
        ("relaxation", {"salt_pepper": 0.5}, {}),
        ("tv-l1", {"salt_pepper": 0.3}, {}),
        ("tv-l1", {"random_valued": 0.3}, {"noise": "random-valued"}),
        ("tv-scad", {"random_valued": 0.3}, {"noise": "random-valued"}),
        ("nndcl1", {"salt_pepper": 0.5}, {}),
        ("nndcl1", {"gaussian": 0.06, "salt_pepper": 0.3}, {"noise": "mixed"}),
        ("tsgv", {"salt_pepper": 0.2}, {}),
        ("tsgv", {"gaussian": 0.1}, {"noise": "gaussian"}),
        ("tv-l1", {"salt_pepper": 0.3, **blur}, blur),
        ("nndcl1", {"salt_pepper": 0.5, **blur}, blur),
        ("auto", {"salt_pepper": 0.5, **blur}, blur),
        ("auto", {"salt_pepper": 0.5, "gaussian": 0.02, **blur}, blur),
    ]
    rows = []
    everything = []
    warnings.simplefilter("ignore")  # the ends of a sweep need not converge
    for method, noise, arguments in cases:
        losses = []
        for name in ("cameraman256", "house256", "starfish256"):
            clean = data.classic(name)
            noisy = ni.corrupt(clean, seed=0, **noise).image
            losses.append(loss_of_automatic(clean, noisy, method, arguments))
        rows.append(
            (
                f"`{method}`",
                ", ".join(f"{k} {v}" for k, v in noise.items()),
                float(np.mean(losses)),
                max(losses),
            )
        )
        everything += losses
    table(
        ("dB below the best of a sweep", "noise and blur added", "mean", "worst"),
        [*rows, ("all", "", float(np.mean(everything)), max(everything))],
        name="strength",
    )


if __name__ == "__main__":
    main(__doc__, strength)
