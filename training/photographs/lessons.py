"""For each network: how an example is made, and how the answer is scored. An example's first part is the input."""

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional as F

from . import damage
from .pictures import log_uniform, points_of_light

_LEVEL = 1 / 255


def _any_of(rng, **shares):
    return rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values())))


def _errors(damaged, undamaged):
    return np.abs(damaged - undamaged).max(-1)


def _colour(picture):
    return np.broadcast_to(picture, (*picture.shape[:2], 3))


def _crop_means(values):
    return values.mean((1, 2, 3))


def _decibels(difference):
    return -10 * _crop_means(difference.square()).clamp(min=1e-6).log10().mean().item()


def _smeared_crop(pictures, kind, side, density, rng, random_valued):
    source_side = round(side / damage.smear_factor(rng))
    clean = damage.perhaps_grey(pictures.crop(kind, source_side, rng), 0.42, rng)
    if rng.random() < 0.2:
        clean = damage.with_grain(clean, rng, 0.02).clip(0, 1)
    return damage.smeared(clean, side, density, random_valued, rng)


class Smeared:
    CROPS = 8
    SIDE = 64

    @staticmethod
    def example(pictures, side, rng):
        kind = _any_of(rng, photo=88, page=3, screen=2, leaves=3, micrograph=4)
        density = rng.uniform(0.02, 0.22) if rng.random() < 0.6 else log_uniform(rng, 0.002, 0.5)
        damaged, undamaged, clean = _smeared_crop(pictures, kind, side, density, rng, rng.random() < 0.12)
        return _colour(damaged), _colour(clean), _errors(damaged, undamaged) > 2.5 * _LEVEL

    @staticmethod
    def loss(network, damaged, clean, is_damaged):
        estimate, log_odds = network(damaged)
        error = torch.log(_crop_means((estimate - clean).square()) + 2e-4).mean()
        return 0.5 * error + 0.25 * F.binary_cross_entropy_with_logits(log_odds, is_damaged)

    @staticmethod
    def score(network, damaged, clean, is_damaged):
        estimate, log_odds = network(damaged)
        restored = torch.where(log_odds > 0, estimate, damaged)
        return f"{_decibels(damaged - clean):.2f} to {_decibels(restored - clean):.2f} dB"


class _Sparse:
    """For damage to few pixels. `weight` says how much each pixel's verdict counts."""

    @staticmethod
    def loss(network, damaged, clean, is_damaged, weight):
        estimate, log_odds = network(damaged)
        near = F.max_pool2d(is_damaged, 3, 1, 1)
        squares = (estimate - clean).square()
        error = (near * ((squares + 1e-4).sqrt() + 10 * squares)).mean()
        return 20 * (F.binary_cross_entropy_with_logits(log_odds, is_damaged, weight) + 6 * error)

    @staticmethod
    def score(network, damaged, clean, is_damaged, weight):
        estimate, log_odds = network(damaged)
        found = log_odds > 0
        error = (damaged - clean).square()
        missed = (error * ~found).sum() / error.sum()
        false = (found * (1 - F.max_pool2d(is_damaged, 5, 1, 2))).mean()
        gain = 10 * (error.sum() / (torch.where(found, estimate, damaged) - clean).square().sum()).log10()
        return f"{missed:.1%} of the error missed, {false:.4%} of pixels false, {gain:.2f} dB gained"


class Developed(_Sparse):
    CROPS = 16
    SIDE = 48

    @staticmethod
    def example(pictures, side, rng):
        kind = _any_of(rng, photo=80, stars=9, micrograph=7, screen=3, page=1)
        clean = pictures.crop(kind, side, rng)
        if kind == "photo" and rng.random() < 0.05:
            clean = (clean + points_of_light(side, rng.integers(1, 6), rng)).clip(0, 1)
        if kind == "photo" and rng.random() < 0.1:
            # Smeared impulses that are too few to be recognised as such.
            damaged, clean, _ = damage.smeared(clean, side, 0.0008, False, rng)
            errors = _errors(damaged, clean)
        elif kind in ("photo", "stars") and rng.random() < 0.75:
            damaged, clean, faulty = damage.developed(clean, rng.poisson(5 * (side / 48) ** 2), rng)
            errors = _errors(damaged, clean) * ndimage.maximum_filter(faulty, 7)
        else:
            # Exact impulses are left to the detector that changes no neighbour.
            clean = damage.with_grain(clean, rng) if rng.random() < 0.3 else clean
            clean = damage.compressed([clean], rng)[0] if rng.random() < 0.4 else damage.quantised(clean)
            damaged = clean = damage.with_impulses(
                clean, rng.choice([0, 0, 0, 0.002]), rng.random() < 0.3, rng
            )
            errors = np.zeros((side, side), np.float32)
        peaks = ndimage.maximum_filter(errors, 7)
        is_visible = peaks > 16 * _LEVEL
        is_damaged = is_visible & (errors > np.maximum(4.5 * _LEVEL, 0.05 * peaks))
        # The faint edge of a halo cannot be told exactly, and matters little.
        is_near = ndimage.maximum_filter(errors > 3 * _LEVEL, 3)
        weight = np.where(
            is_damaged, (errors / (30 * _LEVEL)).clip(0.3, 1.5), np.where(is_near, 0.3 * is_visible, 1)
        )
        return damaged, clean, is_damaged, weight


class Dust(_Sparse):
    CROPS = 8
    SIDE = 80

    @staticmethod
    def example(pictures, side, rng):
        kind = _any_of(rng, photo=58, page=39, screen=1, leaves=2)
        clean = damage.perhaps_grey(pictures.crop(kind, side, rng), 0.5, rng)
        if kind == "photo" and rng.random() < 0.15:
            clean = damage.compressed([clean], rng, lowest=75)[0]
        damaged, clean, covered = damage.dusty(clean, rng.choice([0, 1, 2, 2, 3]), rng)
        errors = _errors(damaged, clean)
        is_damaged = covered & (errors > 8 * _LEVEL)
        weight = np.where(is_damaged, (errors / (50 * _LEVEL)).clip(0.3, 2.5), np.where(covered, 0.1, 1))
        if kind == "page":
            # A lost dot or stroke changes what a page says, and a speck that stays does not.
            weight = np.where(covered, weight / 2, 1 + 3 * (clean.mean(-1) < 0.5))
        return _colour(damaged), _colour(clean), is_damaged, weight


class Recognising:
    CROPS = 24
    SIDE = 64

    @staticmethod
    def example(pictures, side, rng):
        """A picture whose few impulses hardly show is left out of the loss."""
        is_smeared = rng.random() < 0.4
        if is_smeared:
            kind = _any_of(rng, photo=90, page=4, leaves=2, micrograph=4)
            density = log_uniform(rng, 0.03 if kind == "micrograph" else 0.003, 0.5)
            # Smeared random values look too much like exact ones in fine texture.
            picture, undamaged, _ = _smeared_crop(pictures, kind, side, density, rng, random_valued=False)
            is_certain = (_errors(picture, undamaged) > 30 * _LEVEL).sum() > 3
        else:
            kind = _any_of(rng, photo=64, page=3, screen=3, leaves=2, stars=6, micrograph=22)
            picture = Recognising._not_smeared(pictures.crop(kind, side, rng), kind, rng)
            is_certain = True
        return _colour(picture), is_smeared, is_certain

    @staticmethod
    def _not_smeared(picture, kind, rng):
        if kind in ("photo", "stars") and rng.random() < 0.25:
            picture = damage.developed(picture, rng.poisson(2), rng)[0]
        picture = damage.perhaps_grey(picture, 0.45, rng)
        if rng.random() < 0.2:
            picture = picture.mean() + (picture - picture.mean()) * rng.uniform(1.3, 3)
        if rng.random() < 0.3:
            picture = damage.with_grain(picture, rng, rng.choice([0.03, 0.15]))
        if rng.random() < 0.3:
            picture = damage.compressed([picture], rng, lowest=30)[0]
        if rng.random() < 0.5:
            picture = damage.with_impulses(picture, log_uniform(rng, 0.003, 1), rng.random() < 0.5, rng)
            if rng.random() < 0.25:
                picture = damage.with_impulses(picture, log_uniform(rng, 0.003, 0.5), False, rng)
        elif rng.random() < 0.2:
            hot = rng.random(picture.shape) < log_uniform(rng, 0.001, 0.1)
            picture = picture + hot * rng.uniform(0.1, 1, picture.shape)
        elif rng.random() < 0.1:
            picture = damage.dusty(picture, 2, rng)[0]
        if rng.random() < 0.04:
            picture = (picture > np.median(picture)).astype(np.float32)
        return damage.quantised(picture)

    @staticmethod
    def loss(network, picture, is_smeared, is_certain):
        whole, each = network(picture)
        labels = is_smeared.view(-1, 1)
        weights = is_certain.view(-1, 1)
        loss = F.binary_cross_entropy_with_logits(whole[:, None], labels, weights)
        return loss + F.binary_cross_entropy_with_logits(each, labels.expand_as(each), weights)

    @staticmethod
    def score(network, picture, is_smeared, is_certain):
        is_wrong = (network(picture) > 0) != is_smeared.flatten()
        return f"wrong on {is_wrong[is_certain.flatten() > 0].float().mean():.1%}"


LESSONS = {"smeared": Smeared, "developed": Developed, "dust": Dust, "recogniser": Recognising}


def batch(lesson, pictures, count, side, rng):
    """Return the parts of `count` examples, each as (N, C, Y, X)."""
    examples = [lesson.example(pictures, side, rng) for _ in range(count)]
    parts = (np.stack([np.atleast_3d(array) for array in part]) for part in zip(*examples, strict=True))
    return [torch.from_numpy(np.ascontiguousarray(np.moveaxis(part, -1, 1), np.float32)) for part in parts]
