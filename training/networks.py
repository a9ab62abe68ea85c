"""The networks for dense noise. Each takes (N, 1, Y, X) planes whose sides are multiples of 4.

All work on differences from a local mean, in units of the local contrast, so a dim picture is
treated like a bright one and a crop like the whole. Only the convolutions run in bfloat16.
"""

import math

import torch
from stencil import weighted_filtering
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


class TwoLevels(nn.Module):
    """Two blocks at one resolution, round two wider blocks at half of it."""

    def __init__(self, width, coarse_width):
        super().__init__()
        self.before = Residual(width)
        self.down = Conv(width, coarse_width, 2, 2)
        self.coarse = nn.Sequential(Residual(coarse_width), Residual(coarse_width))
        self.up = Conv(coarse_width, width, 1, gain=0.5)
        self.after = Residual(width)

    def forward(self, x):
        x = self.before(x)
        return self.after(x + F.interpolate(self.up(self.coarse(self.down(x))), scale_factor=2.0))


class UNet(nn.Module):
    """Blocks at one resolution, round a wider block at half of it, or round the module `coarse`."""

    def __init__(self, stem, width, coarse_width, outputs, coarse=None):
        super().__init__()
        self.stem, self.before, self.after = stem, Residual(width), Residual(width)
        self.down, self.up = Conv(width, coarse_width, 2, 2), Conv(coarse_width, width, 1, gain=0.5)
        self.coarse = coarse or Residual(coarse_width)
        self.head = Conv(width, outputs, 1, gain=0.05)

    def forward(self, x):
        with _bfloat16(self.training):
            x = self.before(self.stem(x.contiguous(memory_format=torch.channels_last)))
            x = x + F.interpolate(self.up(self.coarse(self.down(x))), scale_factor=2.0)
            return self.head(self.after(x)).float().contiguous()


class Smoother(nn.Module):
    """A few steps of descent on Σ weight·(filter ∗ u)², with learned filters, step sizes and momenta.

    A network then has only to say which filters suit each place, as the direction of an edge does. That
    is learned about ten times sooner than the values themselves.
    """

    FILTERS = 8
    _SCALE = 4  # of the parameters, so that they learn as fast as the convolutions

    def __init__(self, steps):
        super().__init__()
        filters = 0.03 * torch.randn(self.FILTERS, 1, 3, 3)
        for k, (y, x) in enumerate([(0, 1), (1, 0), (1, 1), (1, -1)]):
            filters[k, 0, [1 - y, 1, 1 + y], [1 - x, 1, 1 + x]] += torch.tensor([1.0, -2.0, 1.0])
            filters[k + 4, 0, [1 - y * (k > 1), 1 + y], [1 - x * (k > 1), 1 + x]] += torch.tensor([-0.5, 0.5])
        self.filters = nn.Parameter(filters / self._SCALE)
        self.rates, self.momenta = (nn.Parameter(torch.full((steps,), 0.5 / self._SCALE)) for _ in range(2))

    def pull(self, preferences):
        """The function that gives how far each pixel lies above the value that its neighbours ask for."""
        weights = _softmax(2 * preferences[:, :, 1:-1, 1:-1])
        filters = self._SCALE * (self.filters - self.filters.mean((2, 3), keepdim=True))
        inverse = 1 / (F.conv_transpose2d(weights, filters * filters) + 0.05)
        return lambda u: inverse * weighted_filtering(u, weights, filters)

    def forward(self, u, slope):
        velocity = 0
        for rate, momentum in zip(self._SCALE * self.rates, self._SCALE * self.momenta, strict=True):
            velocity = momentum * velocity - rate * slope(u)
            u = u + velocity
        return u


def _bfloat16(enabled):
    return torch.autocast("cpu", torch.bfloat16, enabled=enabled)


def _softmax(x):
    """Over the channels. onnxruntime's own transposes the array twice, and takes five times as long."""
    if not torch.onnx.is_in_onnx_export():
        return torch.softmax(x, 1)
    powers = torch.exp(x.clamp(-80, 80))
    return powers / powers.sum(1, keepdim=True)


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
        self.body, self.smoother = UNet(Conv(4, 32, 5), 32, 48, 1 + Smoother.FILTERS), Smoother(8)

    def forward(self, filled, bad):
        mean, contrast = _standardised(filled, 1e-7)
        detail = (filled - mean) / contrast
        broad = (mean - _wide_mean(filled)) / contrast
        features = torch.cat(
            [0.6 * detail, 0.8 * detail * (1 - bad), 0.3 * broad.clamp(-12, 12), 2 * bad - 1], 1
        )
        correction, preferences = self.body(features).split([1, Smoother.FILTERS], 1)
        pull = self.smoother.pull(preferences)
        return self.smoother(filled, lambda u: bad * pull(u)) + contrast * correction


class Combiner(nn.Module):
    """A larger filler, which also sees `patched`: what the patch model made of the first fill.

    The network cannot search for repeats, but it learns where to believe a model that can.
    """

    inputs, outputs = ("filled", "patched", "bad"), ("estimate",)

    def __init__(self):
        super().__init__()
        self.body = UNet(Conv(6, 32, 5), 32, 64, 3 + Smoother.FILTERS, TwoLevels(64, 96))
        self.smoother = Smoother(8)

    def forward(self, filled, patched, bad):
        mean, contrast = _standardised(filled, 1e-7)
        detail = (filled - mean) / contrast
        broad = (mean - _wide_mean(filled)) / contrast
        moved = ((patched - filled) / contrast).clamp(-12, 12)
        features = [
            0.6 * detail,
            0.8 * detail * (1 - bad),
            0.3 * broad.clamp(-12, 12),
            2 * bad - 1,
            1.5 * moved,
            2 * _wide_mean(moved.abs()),
        ]
        outputs = self.body(torch.cat(features, 1))
        correction, preferences, trust_before, trust_after = outputs.split([1, Smoother.FILTERS, 1, 1], 1)
        pull = self.smoother.pull(preferences)
        start = filled + torch.sigmoid(2 * trust_before + 1) * (patched - filled)
        smooth = self.smoother(start, lambda u: bad * pull(u))
        return smooth + torch.sigmoid(2 * trust_after - 2) * (patched - smooth) + contrast * correction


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
        self.body, self.smoother = UNet(Conv(8, 32, 4, 2), 32, 64, 8 + Smoother.FILTERS), Smoother(5)
        self.judge = nn.Sequential(Conv(9, 16), Residual(16), Conv(16, 3, 1, gain=0.05))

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
        fine, preferences = self.body(torch.cat(features, 1)).split([8, Smoother.FILTERS], 1)
        second_thought, hint = F.pixel_shuffle(fine, 2).split(1, 1)
        second_odds = rough_odds + 4 * second_thought
        trust = torch.sigmoid(-1.5 * second_odds) * (1 - lost)
        target = rough + contrast * departure.clamp(-40, 40)
        pull = self.smoother.pull(F.interpolate(preferences, scale_factor=2.0, mode="bilinear"))
        smooth = self.smoother(
            around + trust * (target - around), lambda u: torch.lerp(pull(u), u - target, trust)
        )
        expected = smooth - pull(smooth)
        misfit = (pixels - expected) / contrast * (1 - lost)
        evidence = [
            0.6 * (smooth - mean) / contrast,
            (smooth - expected) / contrast,
            2 * torch.tanh(misfit / 4),
            0.7 * torch.log(misfit.abs() + 0.1),
            3 * trust - 1.5,
            2 * hint,
            *features[-3:],
        ]
        with _bfloat16(self.training):
            verdicts = self.judge(torch.cat(evidence, 1).contiguous(memory_format=torch.channels_last))
        correction, log_spread, prior = verdicts.float().contiguous().split(1, 1)
        estimate = expected + 2 * contrast * correction
        # A pixel far from its estimate, for the spread expected there, is an impulse.
        spread = 2 * contrast * torch.exp(log_spread.clamp(-6, 6))
        surprise = torch.log(1 + ((pixels - estimate.detach()) / spread) ** 2)
        log_odds = 3 * prior + surprise + 0.6 * second_odds - 0.5
        return (estimate, log_odds, rough_odds, second_odds) if self.training else (estimate, log_odds)


NETWORKS = {"filler": Filler, "combiner": Combiner, "finder": Finder}
