"""Times two of the papers' solvers against the same steps in plain NumPy. paper_zhang.py times the third."""

import numpy as np
from command_line import main, timed
from figures import table
from oracles import conjugate_gradient, tsgv
from timing import side_by_side

import napari_impulse as ni
from napari_impulse.kernels.threads import Pool
from napari_impulse.solvers.pyramid import smooth_fill


def _compare(label, ours, plain, name):
    fast, slow = side_by_side(ours, plain, repeats=7)
    agreement = ni.psnr(plain().clip(0, 1), ours())
    row = (label, f"{fast:.3f}", f"{slow:.3f}", f"{slow / fast:.1f}×", f"{agreement:.0f} dB")
    table(("", "ours, s", "plain NumPy, s", "faster by", "agreement"), [row], name=name)


@timed
def cg_speed(data):
    """Ours is the whole public call; the baseline is even handed its mask and its start."""
    noisy = ni.corrupt(data.classic("goldhill512") / 255, salt_pepper=0.7, seed=0)
    start = 255.0 * smooth_fill(noisy.image[None].astype(np.float32), noisy.mask[None], Pool())[0]
    _compare(
        "`cg`, goldhill512 at 70%",
        lambda: ni.restore(noisy.image, "cg").image,
        lambda: conjugate_gradient.cg(start, noisy.mask)[0] / 255,
        "cg-speed",
    )


@timed
def tsgv_speed(data):
    noisy = ni.corrupt(data.classic("cameraman256") / 255, gaussian=0.1, seed=0).image
    _compare(
        "`tsgv`, cameraman256, Gaussian noise",
        lambda: ni.restore(noisy, "tsgv", noise="gaussian", published=True).image,
        lambda: tsgv.tsgv(noisy, 0.0045, lambda s: 1 / (0.1 + s), 2)[0],
        "tsgv-speed",
    )


if __name__ == "__main__":
    main(__doc__, cg_speed, tsgv_speed)
