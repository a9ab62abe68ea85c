"""Random draws and small rendering tools that the parts of the simulator share."""

import numpy as np
from scipy import ndimage


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def chance(rng, probability):
    return rng.random() < probability


def pick(rng, shares):
    """Return one key of a dictionary, with a probability in proportion to its value."""
    weights = np.array(list(shares.values()), float)
    return list(shares)[rng.choice(len(weights), p=weights / weights.sum())]


def smooth_field(rng, shape, scale):
    """Return a random field of unit variance whose features are about `scale` pixels wide."""
    if scale < 4:
        field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), scale)
        return field / field.std()
    rows, columns = (_bumps(length, scale) for length in shape)
    return rows @ rng.standard_normal((rows.shape[1], columns.shape[1])) @ columns.T


def _bumps(length, scale):
    centres = np.arange(-2 * scale, length + 2 * scale, scale)
    bumps = np.exp(-((np.arange(length)[:, None] - centres) ** 2) / (2 * scale**2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def deposit(shape, y, x, amounts):
    """Return an image with each amount added to the pixel nearest to its coordinates."""
    y, x, amounts = np.broadcast_arrays(np.rint(y).astype(int), np.rint(x).astype(int), amounts)
    inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    sums = np.bincount(y[inside] * shape[1] + x[inside], amounts[inside], shape[0] * shape[1])
    return sums.reshape(shape).astype(float)


def gaussian_spots(shape, y, x, heights, sigma_y, sigma_x, shear=0.0):
    """Return an image of elliptical Gaussians. Each argument has a value for each spot, or one for all."""
    y, x, heights, sigma_y, sigma_x, shear = (
        own[:, None, None] for own in np.broadcast_arrays(y, x, heights, sigma_y, sigma_x, shear)
    )
    reach = int(5 * max(sigma_y.max(initial=0), sigma_x.max(initial=0)) + 2)
    steps = np.arange(-reach, reach + 1)
    rows = np.rint(y) + steps[:, None]
    columns = np.rint(x) + steps
    u = (rows - y) / sigma_y
    v = (columns - x) / sigma_x + shear * u
    return deposit(shape, rows, columns, heights * np.exp(-(u * u + v * v) / 2))


def curve(rng, shape, length, bending, spacing, angle=None):
    """Return the Y and X of points `spacing` apart, on a random curve whose middle lies in the image."""
    count = max(int(length / spacing), 2)
    angle = rng.uniform(0, 2 * np.pi) if angle is None else angle
    turns = rng.normal(0, bending * spacing**0.5, count) + rng.normal(0, bending / 3) * spacing
    angles = angle + np.cumsum(turns)
    y = np.cumsum(spacing * np.sin(angles))
    x = np.cumsum(spacing * np.cos(angles))
    return y - y[count // 2] + rng.uniform(0, shape[0]), x - x[count // 2] + rng.uniform(0, shape[1])
