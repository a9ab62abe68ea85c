"""How often `restore(image)` names the noise that was added, and its density."""

import warnings

import numpy as np
from command_line import main
from figures import table
from hit_cases import micrographs, photographs

import napari_impulse as ni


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
    stacks = [*photographs(data).values(), *micrographs(data).values()]
    images, rows, everything = [stack[len(stack) // 2] for stack in stacks], [], []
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
        ("noise added", "cases", "right kind", "density within 2 points"),
        [*rows, ("all", len(everything), f"{np.mean(everything):.1%}", "")],
        name="diagnosis",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, diagnosis)
