"""Algorithm 1 of Zhang et al. under periodic blur, with its misprints corrected."""

import numpy as np
from numpy.fft import irfftn, rfftn


def scad(t, low, high):
    t = np.abs(t)
    middle = (-t * t + 2 * high * t - low**2) / (2 * (high - low))
    return np.where(t <= low, t, np.where(t < high, middle, (low + high) / 2))


def gradient(u):
    return np.stack([np.roll(u, -1, axis) - u for axis in range(u.ndim)])


def gradient_adjoint(w):
    return sum(np.roll(part, 1, axis) - part for axis, part in enumerate(w))


def shrink(t, limit):
    return np.sign(t) * np.maximum(np.abs(t) - limit, 0)


def nndcl1(
    f,
    psf,
    mu=22,
    s=0.035,
    betas=(5, 10, 100),
    eta=1e-3,
    outer=5,
    inner=3000,
    isotropic=True,
    l1_proximal=True,
):
    """The salt-and-pepper preset; s = 0 with the ℓ2 proximal term is TVSCAD. Returns u and the objectives."""
    (bw, bz, bd), axes, alpha = betas, tuple(range(f.ndim)), 1.618
    embedded = np.pad(psf, [(0, n - m) for n, m in zip(f.shape, psf.shape, strict=True)])
    blur = rfftn(np.roll(embedded, [-(m // 2) for m in psf.shape], axes))
    point = np.zeros(f.shape)
    point.flat[0] = 1
    normal = rfftn(gradient_adjoint(gradient(point))).real + bz / bw * np.abs(blur) ** 2 + bd / bw

    def length(w):
        return np.sqrt(np.sum(w * w, axis=0)) if isotropic else np.abs(w)

    u, history = f.copy(), []
    du, misfit = gradient(u), irfftn(blur * rfftn(u), f.shape, axes) - f
    for k in range(1, outer + 1):
        low, high = 0.08 / k, max(0.2 * 0.85 ** (k - 1), 0.1)
        p, q = (
            s * du / (1 + s * length(du)),
            np.sign(misfit) * np.clip((np.abs(misfit) - low) / (high - low), 0, 1),
        )
        anchor, lw, lz, ld = u, 0, 0, 0
        for j in range(inner):
            variation = np.log1p(s * length(du)) / s if s else length(du)
            history.append(variation.sum() + mu * scad(misfit, low, high).sum())
            t = du + (lw + p) / bw
            size = length(t)
            w = np.maximum(size - 1 / bw, 0) / np.maximum(size, 1e-300) * t
            z = shrink(misfit + (lz + mu * q) / bz, mu / bz)
            t = u + ld / bd - anchor
            d = anchor + (shrink(t, eta / bd) if l1_proximal else t / (1 + eta / bd))
            right = rfftn(gradient_adjoint(w - lw / bw) + bd / bw * (d - ld / bd))
            spectrum = (right + bz / bw * blur.conj() * rfftn(z - lz / bz + f)) / normal
            previous, u = u, irfftn(spectrum, f.shape, axes)
            du, misfit = gradient(u), irfftn(blur * spectrum, f.shape, axes) - f
            lw, lz, ld = lw - alpha * bw * (w - du), lz - alpha * bz * (z - misfit), ld - alpha * bd * (d - u)
            if j and np.linalg.norm(u - previous) < 1e-4 * (1 + np.linalg.norm(previous)):
                break
    return u, history
