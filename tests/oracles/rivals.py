"""The rivals' energies, from explicit matrices, with general-purpose minimisers for tiny images."""

import itertools

import numpy as np
from scipy import optimize


def differences(shape, periodic):
    """The matrices of the forward differences down the columns and along the rows."""

    def along(size):
        matrix = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
        matrix[-1] *= periodic
        return matrix

    return np.kron(along(shape[0]), np.eye(shape[1])), np.kron(np.eye(shape[0]), along(shape[1]))


def least_sum_of_lengths(f, terms):
    """The x that minimises ½‖x[:n] − f‖² + Σ weight·Σ|(A₁x, A₂x, …)|, by reweighted least squares."""
    size = terms[0][1][0].shape[1]
    fit = np.diag(np.arange(size) < f.size).astype(float)
    x = data = np.pad(f.ravel(), (0, size - f.size))
    for floor in np.geomspace(1e-2, 1e-8, 300):
        system = fit + 1e-12 * np.eye(size)
        for weight, matrices in terms:
            lengths = np.sqrt(sum((a @ x) ** 2 for a in matrices) + floor**2)
            system += sum(a.T @ (a * (weight / lengths)[:, None]) for a in matrices)
        x = np.linalg.solve(system, data)
    return x[: f.size].reshape(f.shape)


def rof(f, weight, periodic):
    return least_sum_of_lengths(f, [(weight, differences(f.shape, periodic))])


def tgv(f, first, second, periodic):
    dy, dx = differences(f.shape, periodic)
    one, zero = np.eye(f.size), np.zeros((f.size, f.size))
    slope = [np.hstack([dy, -one, zero]), np.hstack([dx, zero, -one])]
    mixed = np.hstack([zero, -dx.T, -dy.T]) / 2
    bend = [np.hstack([zero, -dy.T, zero]), np.hstack([zero, zero, -dx.T]), mixed, mixed]
    return least_sum_of_lengths(f, [(first, slope), (second, bend)])


def elastica_energy(u, f, a, b, epsilon, periodic):
    dy, dx = differences(f.shape, periodic)
    u = u.ravel()
    size = np.sqrt((dy @ u) ** 2 + (dx @ u) ** 2 + epsilon**2)
    curvature = -dy.T @ (dy @ u / size) - dx.T @ (dx @ u / size)
    return np.sum((a + b * curvature**2) * size) + np.sum((u - f.ravel()) ** 2) / 2


def l0tv_on_a_line(f, weight):
    """The global minimum, by trying every set of samples that are fitted exactly.

    The least variation through such samples is that of the samples themselves.
    """
    subsets = (kept for count in range(1, len(f) + 1) for kept in itertools.combinations(f, count))
    return min(len(f) - len(kept) + weight * np.abs(np.diff(kept)).sum() for kept in subsets)


def local_minimum(energy, start):
    return optimize.minimize(energy, start.ravel(), method="BFGS").fun
