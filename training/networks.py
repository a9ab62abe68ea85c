"""The two networks. Each takes (N, 1, Y, X) planes whose sides are multiples of 4.

Both work on differences from a local mean, in units of the local contrast, so a dim picture is
treated like a bright one and a crop like the whole. Only the convolutions run in bfloat16.
"""

import math

import torch
from torch import nn
from torch.nn import functional as F


class Conv(nn.Module):
    """A convolution whose weight is stored as a matrix, which is what Muon optimises."""

    def __init__(self, inputs, outputs, size=3, stride=1, gain=1.0):
        super().__init__()
        self.shape, self.stride = (outputs, size, size, inputs), stride
        fan_in = size * size * inputs
        self.weight = nn.Parameter(torch.randn(outputs, fan_in) * gain / math.sqrt(fan_in))
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, x):
        weight = self.weight.view(self.shape).permute(0, 3, 1, 2)
        return F.conv2d(x, weight, self.bias, self.stride, (self.shape[1] - self.stride + 1) // 2)


class Residual(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first, self.second = Conv(width, width, gain=1.4), Conv(width, width, gain=0.3)

    def forward(self, x):
        return x + self.second(F.relu(self.first(x), inplace=True))


class UNet(nn.Module):
    """Works at a half and a quarter of the resolution, where convolutions are cheap."""

    def __init__(self, inputs, outputs, half, quarter, stem):
        super().__init__()
        self.stem, self.before = Conv(inputs, half, stem, 2), Residual(half)
        self.down, self.up = Conv(half, quarter, 2, 2), Conv(quarter, 4 * half, 1, gain=0.5)
        self.coarse = nn.Sequential(Residual(quarter), Residual(quarter))
        self.after, self.head = Residual(half), Conv(half, 4 * outputs, gain=0.02)

    def forward(self, x):
        with _bfloat16(self.training):
            x = self.before(self.stem(x.contiguous(memory_format=torch.channels_last)))
            x = self.after(x + F.pixel_shuffle(self.up(self.coarse(self.down(x))), 2))
            return F.pixel_shuffle(self.head(x).float().contiguous(), 2)


def _bfloat16(enabled):
    return torch.autocast("cpu", torch.bfloat16, enabled=enabled)


def _blur(x, taps):
    """Separable, with zeros outside. Sums of shifted planes beat one-channel convolutions."""
    reach, (height, width) = len(taps) - 1, x.shape[-2:]
    x = F.pad(x, (reach,) * 4)
    for axis, side in ((2, height), (3, width)):
        total = x.narrow(axis, reach, side)
        for k in range(1, reach + 1):
            total = total + taps[k] * (x.narrow(axis, reach - k, side) + x.narrow(axis, reach + k, side))
        x = total
    return x


def _local_mean(x, size):
    return F.avg_pool2d(x, size, 1, size // 2, count_include_pad=False)


def _wide_mean(x):
    """Over about 12 pixels, computed at half the resolution."""
    coarse = _local_mean(_local_mean(F.avg_pool2d(x, 2), 5), 3)
    return F.interpolate(coarse, scale_factor=2.0, mode="bilinear")


def _standardised(pixels, least_contrast):
    """The local mean, and the local contrast about it."""
    mean = _local_mean(_local_mean(pixels, 3), 3)
    return mean, _wide_mean((pixels - mean).abs()) + least_contrast


class Filler(nn.Module):
    """Corrects a first fill of the pixels where `bad` is 1."""

    inputs, outputs = ("filled", "bad"), ("estimate",)

    def __init__(self):
        super().__init__()
        self.body = UNet(4, 1, 64, 96, stem=6)

    def forward(self, filled, bad):
        mean, contrast = _standardised(filled, 1e-7)
        detail = (filled - mean) / contrast
        broad = (mean - _wide_mean(filled)) / contrast
        features = torch.cat([0.6 * detail, 0.8 * detail * (1 - bad), 0.3 * broad.clamp(-12, 12), 2 * bad - 1], 1)
        return filled + contrast * self.body(features)


class Finder(nn.Module):
    """Finds random-valued impulses, which are uniform on 0..1. `lost` is 1 at pixels known to be bad.

    A small screen judges each pixel by its likeness to its 24 neighbours. That gives a rough picture,
    and with it the local units in which the U-Net works. The results are each pixel's value supposing
    that it is an impulse, and the log-odds that it is one.
    """

    inputs, outputs = ("pixels", "lost"), ("estimate", "log_odds")

    def __init__(self):
        super().__init__()
        self.likeness, self.screen = Conv(26, 16, 1, gain=1.4), Conv(16, 16, gain=1.4)
        self.verdict = Conv(16, 1, 1)
        self.body = UNet(8, 3, 48, 64, stem=4)

    def screened(self, pixels, lost):
        height, width = pixels.shape[-2:]
        # Lost pixels, and those outside the plane, resemble nothing.
        around = F.pad(pixels + 2 * lost, (2,) * 4, value=2.0)
        shifts = [(y, x) for y in range(5) for x in range(5) if (y, x) != (2, 2)]
        others = torch.cat([around.narrow(2, y, height).narrow(3, x, width) for y, x in shifts], 1)
        unlike = 0.5 * torch.log((others - pixels).abs() + 3e-4) + 1.5
        features = torch.cat([unlike, 4 * pixels - 2, lost], 1)
        with _bfloat16(self.training):
            hidden = F.relu(self.likeness(features.contiguous(memory_format=torch.channels_last)))
            return self.verdict(F.relu(self.screen(hidden))).float() * 3

    def forward(self, pixels, lost):
        pixels = pixels * (1 - lost)
        rough_odds = self.screened(pixels, lost)
        with torch.no_grad():
            good = torch.sigmoid(-rough_odds) * (1 - lost)
            weight = good * good * good * good + 1e-12
            sums = _blur(torch.cat([weight * pixels, weight], 1), (1, 0.4, 0.03, 0.002, 0.0002))
            around = sums[:, :1] / sums[:, 1:]
            rough = around + torch.sigmoid(-2 * rough_odds) * (1 - lost) * (pixels - around)
            mean, contrast = _standardised(rough, 2e-5)
            departure = (pixels - rough) / contrast * (1 - lost)
            features = [
                0.6 * (rough - mean) / contrast,
                0.3 * ((mean - _wide_mean(rough)) / contrast).clamp(-12, 12),
                2 * torch.tanh(departure / 6),
                departure / (departure.abs() + 30) * 2,
                3 * good - 1.5,
                0.5 * torch.log(contrast) + 2.3,
                3 * (pixels - 0.5) * (1 - lost),
                2 * lost,
            ]
        correction, log_spread, prior = self.body(torch.cat(features, 1)).split(1, 1)
        estimate = rough + 2 * contrast * correction
        # A pixel far from its estimate, for the spread expected there, is an impulse.
        spread = 2 * contrast * torch.exp(log_spread.clamp(-6, 6))
        surprise = torch.log(1 + ((pixels - estimate.detach()) / spread) ** 2)
        log_odds = 3 * prior + surprise + 0.5 * rough_odds - 0.5
        return (estimate, log_odds, rough_odds) if self.training else (estimate, log_odds)


NETWORKS = {"filler": Filler, "finder": Finder}
