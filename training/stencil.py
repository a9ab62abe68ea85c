"""The smoother's step and its gradient as compiled loops, since torch's one-channel convolutions are slow."""

import numba
import numpy as np
import torch
from torch.nn import functional as F

_compiled = numba.njit(fastmath=True, error_model="numpy")


def weighted_filtering(u, weights, filters):
    """Return Σ filterᵀ ∗ (weight · (filter ∗ u)) over 3×3 filters, whose weights leave out the rim of `u`."""
    if torch.is_grad_enabled() and not torch.onnx.is_in_onnx_export():
        return _WeightedFiltering.apply(u, weights, filters)
    return F.conv_transpose2d(weights * F.conv2d(u, filters), filters)


@_compiled
def _correlate(plane, taps, width, out):
    """Planes are flat, so that each loop is one long run. Places that wrap round a row have no weight."""
    top, middle, bottom = plane, plane[width:], plane[2 * width :]
    a, b, c, d, e, f, g, h, k = taps
    for i in range(len(out)):
        out[i] = (
            (a * top[i] + b * top[i + 1] + c * top[i + 2])
            + (d * middle[i] + e * middle[i + 1] + f * middle[i + 2])
            + (g * bottom[i] + h * bottom[i + 1] + k * bottom[i + 2])
        )


@_compiled
def _apply(u, weights, filters, width):
    margin = 2 * width + 2
    out = np.zeros_like(u)
    padded = np.zeros(u.shape[1] + margin, np.float32)
    response = padded[margin:-margin]
    spread = np.empty(u.shape[1], np.float32)
    for n in range(len(u)):
        for k in range(len(filters)):
            _correlate(u[n], filters[k], width, response)
            for i in range(len(response)):
                response[i] *= weights[n, k, i]
            _correlate(padded, filters[k, ::-1].copy(), width, spread)
            for i in range(len(spread)):
                out[n, i] += spread[i]
    return out


@_compiled
def _gradients(u, slope, weights, filters, width):
    """Return the gradients for the weights and for the filters."""
    size = u.shape[1] - 2 * width - 2
    for_weights = np.zeros_like(weights)
    for_filters = np.zeros_like(filters)
    of_u = np.empty(size, np.float32)
    of_slope = np.empty(size, np.float32)
    for n in range(len(u)):
        for k in range(len(filters)):
            _correlate(u[n], filters[k], width, of_u)
            _correlate(slope[n], filters[k], width, of_slope)
            for i in range(size):
                for_weights[n, k, i] = of_u[i] * of_slope[i]
                of_u[i] *= weights[n, k, i]
                of_slope[i] *= weights[n, k, i]
            for tap in range(9):
                offset = tap // 3 * width + tap % 3
                shifted_u, shifted_slope = u[n, offset:], slope[n, offset:]
                total = np.float32(0)
                for i in range(size):
                    total += of_u[i] * shifted_slope[i] + of_slope[i] * shifted_u[i]
                for_filters[k, tap] += total
    return for_weights, for_filters


def _flat(tensor, kept_axes):
    return tensor.detach().contiguous().flatten(kept_axes).numpy()


class _WeightedFiltering(torch.autograd.Function):
    @staticmethod
    def forward(context, u, weights, filters):
        context.arrays = _flat(u, 1), _flat(F.pad(weights, (0, 2)), 2), _flat(filters, 1)
        return torch.from_numpy(_apply(*context.arrays, u.shape[-1])).view(u.shape)

    @staticmethod
    def backward(context, slope):
        u, weights, filters = context.arrays
        width = slope.shape[-1]
        # The operator is symmetric, so it is its own adjoint.
        for_u = _apply(_flat(slope, 1), weights, filters, width)
        for_weights, for_filters = _gradients(u, _flat(slope, 1), weights, filters, width)
        return (
            torch.from_numpy(for_u).view(slope.shape),
            torch.from_numpy(for_weights).unflatten(2, (-1, width))[..., :-2],
            torch.from_numpy(for_filters).view(-1, 1, 3, 3),
        )
