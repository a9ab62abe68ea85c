"""Algorithms 1 and 2 of Wu, Su and Zhang, with a periodic boundary."""

import numpy as np
from numpy.fft import irfft2, rfft2


def forward(u, axis):
    return np.roll(u, -1, axis) - u


def backward(u, axis):
    return u - np.roll(u, 1, axis)


def gradient(u):
    return np.stack([forward(u, 1), forward(u, 0)])


def hessian(u):
    px, py = gradient(u)
    mixed = forward(py, 1)
    return np.array([[backward(px, 1), mixed], [mixed, backward(py, 0)]])


def divergence(p):
    return backward(p[0], 1) + backward(p[1], 0)


def hessian_adjoint(h):
    mixed = backward(backward(h[0, 1] + h[1, 0], 1), 0)
    return forward(backward(h[0, 0], 1), 1) + mixed + forward(backward(h[1, 1], 0), 0)


def length(field):
    return np.sqrt(np.sum(field * field, axis=tuple(range(field.ndim - 2))))


def shrunk(field, limit):
    return np.maximum(0, 1 - limit / np.maximum(length(field), 1e-300)) * field


def tsgv(f, lam, psi, power, t=0.9, tol=1e-4, jacobian=True, steps=None):
    """Returns u and the energies, by the stopping rule or after `steps`."""
    gamma = 5 if power == 2 else 50
    point = np.zeros(f.shape)
    point[0, 0] = 1
    symbol = -rfft2(divergence(gradient(point))).real
    normal = (1 if power == 2 else 2) + symbol + symbol**2
    u = irfft2(rfft2(f) / (1 + symbol), f.shape)
    half, history = None, []
    while True:
        p, h = gradient(u), hessian(u)
        now = (u, p, h, u - f)
        scale = psi(length(p))
        slope = gradient(scale)
        variation = p[:, None] * slope + scale * h
        variation = length(variation) if jacobian else np.abs(np.trace(variation))
        history.append(lam * variation.sum() + np.sum(np.abs(u - f) ** power) / power)
        settled = len(history) > 1 and abs(history[-1] - history[-2]) < tol * history[-1]
        if settled if steps is None else len(history) > steps:
            return u, history[1:]
        ub, pb, hb, vb = now if half is None else (a + t * (a - b) for a, b in zip(now, half, strict=True))
        ph = shrunk(pb, lam * length(slope) / gamma)
        scale = psi(length(ph))
        b = ph[:, None] * gradient(scale)
        if jacobian:
            hh = (shrunk(b + scale * hb, scale**2 * lam / gamma) - b) / scale
        else:
            trace = np.trace(b + scale * hb)
            change = shrunk(trace, 2 * scale**2 * lam / gamma) - trace
            hh = hb + np.eye(2)[..., None, None] * change / (2 * scale)
        half = (
            ((f + gamma * ub) / (1 + gamma), ph, hh, vb)
            if power == 2
            else (ub, ph, hh, shrunk(vb, 1 / gamma))
        )
        ub, pb, hb, vb = (a + t * (a - b) for a, b in zip(half, now, strict=True))
        right = ub - divergence(pb) + hessian_adjoint(hb) + (f + vb if power == 1 else 0)
        u = irfft2(rfft2(right) / normal, f.shape)
