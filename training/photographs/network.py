"""One family of networks for photographs. Each takes (N, 3, Y, X) pictures on 0..1, in steps of 8 pixels."""

from itertools import pairwise

import torch
from networks import Conv, Residual
from torch import nn
from torch.nn import functional as F

_FEATURES = 9


def _median_of_three(a, b, c):
    return torch.maximum(torch.minimum(a, b), torch.minimum(torch.maximum(a, b), c))


def _median(padded):
    """The exact 3×3 median, from minima and maxima, which every runtime has."""
    above, middle, below = padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :]
    lows = torch.minimum(torch.minimum(above, middle), below)
    highs = torch.maximum(torch.maximum(above, middle), below)
    middles = _median_of_three(above, middle, below)
    low = torch.maximum(torch.maximum(lows[..., :-2], lows[..., 1:-1]), lows[..., 2:])
    high = torch.minimum(torch.minimum(highs[..., :-2], highs[..., 1:-1]), highs[..., 2:])
    return _median_of_three(
        low, _median_of_three(middles[..., :-2], middles[..., 1:-1], middles[..., 2:]), high
    )


def _features(picture):
    """The network's input, and each pixel's difference from its median. The last three bring out faint differences."""
    detail = picture - _median(F.pad(picture, (1, 1, 1, 1), "reflect"))
    features = torch.cat([3 * picture - 1.5, 6 * detail, 1.5 * detail / (detail.abs() + 0.03)], 1)
    return features.contiguous(memory_format=torch.channels_last), detail


def _mean_of_good(picture, good):
    """A mean of the pixels round each, weighted by `good`. Wider windows count only where narrower ones are empty."""
    sums = torch.cat([good * picture, good], 1)
    total = 0
    for size, weight in ((3, 1), (3, 0.1), (5, 0.01)):
        sums = F.avg_pool2d(F.avg_pool2d(sums, (size, 1), 1, (size // 2, 0)), (1, size), 1, (0, size // 2))
        total = total + weight * sums
    return total[:, :3] / total[:, 3:]


def _blocks(width, count):
    return nn.Sequential(*(Residual(width) for _ in range(count)))


class Restorer(nn.Module):
    """A U-Net that starts at half the resolution. It gives the clean picture, and each pixel's log-odds of damage."""

    inputs = ("picture",)
    outputs = ("estimate", "log_odds")

    def __init__(self, widths, blocks, is_sparse):
        """Where damage `is_sparse`, the estimate may draw on a mean of the nearest pixels that seem good."""
        super().__init__()
        self.is_sparse = is_sparse
        self.stem = Conv(_FEATURES, widths[0], 4, 2)
        self.before = nn.ModuleList(_blocks(width, 1) for width in widths[:-1])
        self.down = nn.ModuleList(Conv(fine, coarse, 2, 2) for fine, coarse in pairwise(widths))
        self.bottom = _blocks(widths[-1], blocks)
        self.up = nn.ModuleList(Conv(coarse, fine, 1, gain=0.5) for fine, coarse in pairwise(widths))
        self.after = nn.ModuleList(_blocks(width, 1) for width in widths[:-1])
        self.head = Conv(widths[0], 4 * (10 if is_sparse else 7), 1, gain=0.05)

    def forward(self, picture):
        features, detail = _features(picture)
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training):
            x = self.stem(features)
            skips = []
            for before, down in zip(self.before, self.down, strict=True):
                skips.append(before(x))
                x = down(skips[-1])
            x = self.bottom(x)
            for up, after in zip(self.up[::-1], self.after[::-1], strict=True):
                x = after(skips.pop() + F.interpolate(up(x), scale_factor=2.0))
            x = self.head(x)
        outputs = F.pixel_shuffle(x.float().contiguous(), 2)
        log_odds = 4 * outputs[:, 6:7]
        estimate = picture - outputs[:, 3:6] * detail
        if self.is_sparse:
            good = torch.sigmoid(-2 * log_odds.detach() - 2) + 1e-8
            towards_mean = torch.sigmoid(log_odds.detach().clamp(-6, 1) + 4 * outputs[:, 7:])
            estimate = estimate + towards_mean * (_mean_of_good(picture, good) - estimate)
        return estimate + 0.25 * outputs[:, :3], log_odds


class Recogniser(nn.Module):
    """Gives each picture's log-odds of having smeared impulses, from the patches round its strongest outliers.

    The patches are aligned on those pixels, and turned so that each is bright and in the first channel. That
    is learned many times sooner than by convolutions over the whole picture.
    """

    inputs = ("picture",)
    outputs = ("log_odds",)

    OUTLIERS = 12
    REACH = 4
    LEVELS = (0, 1, 3, 7, 15, 31, 63, 127)

    def __init__(self):
        super().__init__()
        area = (2 * self.REACH + 1) ** 2
        self.embed = nn.Sequential(nn.Linear(6 * area, 160), nn.ReLU(), nn.Linear(160, 128), nn.ReLU())
        self.context = nn.Linear(len(self.LEVELS), 128)
        self.refine = nn.Sequential(nn.Linear(128, 128), nn.ReLU())
        self.each = nn.Linear(128, 1)
        self.head = nn.Sequential(nn.Linear(128, 64), nn.ReLU(), nn.Linear(64, 1))

    def _histogram(self, picture, detail):
        """How many outliers lie within each of LEVELS of black or white. Exact salt and pepper lies right on them."""
        levels = 255 * torch.minimum(picture, 1 - picture).flatten(1)
        weights = (4 * detail.abs().flatten(1) - 0.5).clamp(0, 1)
        counts = torch.stack([(weights * (levels < level + 0.5)).sum(1) for level in self.LEVELS], 1)
        counts = (counts - F.pad(counts[:, :-1], (1, 0))).clamp(min=0)
        return 0.5 * torch.log((counts + 0.3) / (counts.sum(1, keepdim=True) + 1)) + 1

    def _patches(self, picture, detail):
        """(N, outlier, channel, pixel), with dark outliers inverted."""
        reach = self.REACH
        height, width = picture.shape[2:]
        detail = F.pad(detail[..., reach:-reach, reach:-reach], (reach,) * 4)
        strengths, channels = detail.abs().flatten(2).max(1)
        centres = strengths.topk(self.OUTLIERS).indices
        channels = channels.gather(1, centres)
        is_bright = detail.flatten(1).gather(1, channels * height * width + centres) > 0
        steps = torch.arange(-reach, reach + 1)
        pixels = centres[..., None] + (steps[:, None] * width + steps).flatten()
        # In a blank picture an outlier may lie at the border.
        pixels = torch.minimum(pixels.clamp(min=0), torch.as_tensor(height * width - 1))
        planes = (channels[..., None] + torch.arange(3)) % 3
        indices = planes[..., None] * height * width + pixels[:, :, None]
        patches = picture.flatten(1).gather(1, indices.flatten(1)).view(indices.shape)
        return torch.where(is_bright[..., None, None], patches, 1 - patches)

    def forward(self, picture):
        detail = picture - F.avg_pool2d(picture, 5, 1, 2, count_include_pad=False)
        patches = self._patches(picture, detail)
        own = patches[:, :, :1]
        features = [
            5 * (patches - patches.mean(3, keepdim=True)),
            _log_levels(1 - own),
            _log_levels(own),
            _log_levels((own - own.roll(1, 3)).abs()),
        ]
        hidden = self.embed(torch.cat(features, 2).flatten(2))
        hidden = hidden + self.context(self._histogram(picture, detail))[:, None]
        hidden = hidden + self.refine(hidden)
        log_odds = 3 * self.head(hidden.mean(1))[:, 0]
        return (log_odds, 3 * self.each(hidden)[..., 0]) if self.training else log_odds


def _log_levels(values):
    """A scale on which none, one and a few grey levels differ clearly."""
    return 0.5 * torch.log(values + 0.002) + 1


NETWORKS = {
    "smeared": lambda: Restorer((64, 96), blocks=2, is_sparse=False),
    "developed": lambda: Restorer((32, 48), blocks=2, is_sparse=True),
    "dust": lambda: Restorer((32, 64, 96), blocks=1, is_sparse=True),
    "recogniser": Recogniser,
}
