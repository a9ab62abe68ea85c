"""Finds the pixels that hold a number but are no measurement: padding, detector gaps and borders of one value.

The figures here were set on the tuning trials and the training screenshots.
"""

import numpy as np
from scipy import ndimage

from .quantisation import quantiles

# So many rows and columns are looked at. A blank covers this share of them, in areas of at least so many pixels.
_ROWS_SAMPLED = 48
_LEAST_SHARE = 0.002
_LEAST_AREA = 64
# Clipped scenery fades out. From a sentinel, three steps in four are this many times the scene's own usual step,
# or nine in ten exceed it.
_EDGE_STEP_RATIO = 2.2
# Blank areas are solid, so their pixels have like neighbours far more often than scattered ones would.
_CLUMPING = 0.1
# A rim is soft if this share of its pixels lie at least this much of the way from the scene to the sentinel.
_SOFT_RIM = 0.25
_BLEND_SHARE = 0.15
# A measurement has an inside: squares of this side without a blank.
_INTERIOR_SIDE = 7
# A gap is wider than a bad line. Gaps hold under this share of the rows, and the rows beside one under this share of
# its value; more are the background of a page.
_NARROWEST_GAP = 4
_MOST_IN_GAPS = 0.25
_RIM_ALIKE = 0.6


def _is_sentinel(lines: np.ndarray, value: float, zero: float) -> bool:
    """Return whether `value` marks missing data, judging by the pairs of neighbours along some lines."""
    first = lines[:, :-1]
    second = lines[:, 1:]
    left = first == value
    right = second == value
    share = left.mean()
    rim = left != right
    inside = ~left & ~right
    if (
        share < _LEAST_SHARE
        or not inside.any()
        or (left & right).mean() / share < share + _CLUMPING * (1 - share)
    ):
        return False
    if value < zero and not np.any((lines < zero) & (lines != value)):
        return True
    steps = np.abs(first - second)
    changing = inside & (steps > 0)
    # The scene along the rim may be dimmer, and so quieter, than the rest.
    beside = changing & (np.roll(rim, 1, axis=1) | np.roll(rim, -1, axis=1))
    usual = min(
        quantiles(steps[selection], 0.5)[0] for selection in (changing, beside if beside.any() else changing)
    )
    least, low = quantiles(steps[rim], 0.1, 0.25)
    return not rim.any() or (usual > 0 and (low > _EDGE_STEP_RATIO * usual or least > usual))


def _only_repeated(views: list[np.ndarray], pairs: list[np.ndarray]) -> float | None:
    """Return a value that runs on for four pixels in a scene where no other does, as 0 may amid noise about 0."""
    runs = [equal[:, 2:] & equal[:, 1:-1] & equal[:, :-2] for equal in pairs]
    repeats = np.concatenate([view[:, 3:][run] for view, run in zip(views, runs, strict=True)])
    (value,) = quantiles(repeats, 0.5)
    size = sum(view.size for view in views)
    count = np.count_nonzero(repeats == value)
    other_share = (len(repeats) - count) / (size - count)
    return value if count > _LEAST_SHARE * size and other_share < _LEAST_SHARE and count < size / 2 else None


def _solid_areas(same: np.ndarray) -> np.ndarray:
    """Return the large unbroken areas of a mask, and its whole rows and columns along the border."""
    square = np.ones((3, 3), bool)
    cores = ndimage.minimum_filter(same, 3, mode="nearest")
    labels, _ = ndimage.label(ndimage.maximum_filter(cores, 3), square)
    # An area with specks in it is a background that noise has hit, such as a white sky.
    specks = ~same & (ndimage.correlate(same.view(np.uint8), square.view(np.uint8), mode="constant") == 8)
    keep = np.bincount(labels.ravel()) >= _LEAST_AREA
    keep[0] = keep[labels.ravel()[np.flatnonzero(specks) - 1]] = False
    blank = keep[labels]
    for view, whole in ((blank, same.all(axis=1)), (blank.T, same.all(axis=0))):
        view[np.logical_and.accumulate(whole) | np.logical_and.accumulate(np.flip(whole))[::-1]] = True
    return np.asarray(blank)


def _has_soft_rim(pixels: np.ndarray, solid: np.ndarray, value: float) -> bool:
    """Return whether the pixels round a solid area blend into its value.

    Such an area is a drawn background, and without it those pixels would stand out.
    """
    y, x = np.nonzero(ndimage.maximum_filter(solid, 3) & ~solid)
    dy, dx = np.mgrid[-2:3, -2:3]
    rows = np.clip(y[:, None] + dy.ravel(), 0, pixels.shape[0] - 1)
    columns = np.clip(x[:, None] + dx.ravel(), 0, pixels.shape[1] - 1)
    scene_distance = np.nanmedian(
        np.where(solid[rows, columns], np.nan, np.abs(pixels[rows, columns] - value)), axis=1
    )
    rim_distance = np.abs(pixels[y, x] - value)
    # Noise takes as many farther from the sentinel as it brings nearer.
    nearer = np.mean(rim_distance < (1 - _BLEND_SHARE) * scene_distance)
    farther = np.mean(rim_distance > (1 + _BLEND_SHARE) * scene_distance)
    return bool(nearer - farther > _SOFT_RIM)


def _gap_rows(pixels: np.ndarray) -> np.ndarray:
    """Return which rows form gaps of one value right across a scene, even one quiet enough to repeat the value."""
    rows = np.flatnonzero((pixels[:, :: 1 + pixels.shape[1] // _ROWS_SAMPLED] == pixels[:, -1:]).all(axis=1))
    gaps = np.zeros(len(pixels), bool)
    if _NARROWEST_GAP <= len(rows) < _MOST_IN_GAPS * len(pixels):
        gaps[rows] = (pixels[rows] == pixels[rows, :1]).all(axis=1)
        labels, _ = ndimage.label(gaps)
        for (band,) in ndimage.find_objects(labels):
            value = pixels[band.start, 0]
            rims = pixels[[band.start - 1, band.stop % len(pixels)]]
            is_wide = band.stop - band.start >= _NARROWEST_GAP
            gaps[band] = is_wide and (pixels[band] == value).all() and (rims == value).mean() < _RIM_ALIKE
    return gaps


def _without_bad_lines(blank: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """Clear the stuck rows and columns from `blank`, in place, and return it.

    They lie inside the scene, are too few for a gap, and hold a value that is `possible` for a sensor.
    """
    for view, possible_view in ((blank, possible), (blank.T, possible.T)):
        for (band,) in ndimage.find_objects(ndimage.label(view.all(axis=1))[0]):
            if (
                band.start > 0
                and band.stop < min(len(view), band.start + _NARROWEST_GAP)
                and possible_view[band].all()
            ):
                view[band] = view[band.start - 1] & view[band.stop]
    return blank


def find_blanks(pixels: np.ndarray, zero: float) -> np.ndarray | None:
    """Return the mask of a plane's pixels that hold a sentinel value, or None if there are none.

    A sentinel is the plane's lowest or highest value, its only repeated one, or that of whole rows or columns. `zero`
    is the value that stands for no light.
    """
    if min(pixels.shape) <= _INTERIOR_SIDE:
        return None
    views = [
        view[np.arange(_ROWS_SAMPLED) * (len(view) - 1) // (_ROWS_SAMPLED - 1)] for view in (pixels, pixels.T)
    ]
    # A blank shows as a run of one value in the sampled lines, whichever way they cross it.
    pairs = [view[:, 1:] == view[:, :-1] for view in views]
    if not any((equal[:, 2:] & equal[:, 1:-1] & equal[:, :-2]).any() for equal in pairs):
        return None
    extremes = {min(view.min() for view in views), max(view.max() for view in views)}
    repeated = _only_repeated(views, pairs)
    blank = None if repeated is None or repeated in extremes else _solid_areas(pixels == repeated)
    for value in extremes:
        if any(_is_sentinel(view, value, zero) for view in views):
            solid = _solid_areas(pixels == value)
            # Writing on a plain page is all rim, where a measurement has an inside.
            has_inside = (
                solid.any() and ndimage.minimum_filter(~solid, _INTERIOR_SIDE).mean() > (~solid).mean() / 2
            )
            if has_inside and not _has_soft_rim(pixels, solid, value):
                blank = solid if blank is None else blank | solid
    if blank is not None:
        blank = _without_bad_lines(blank, pixels >= zero)
    rows = _gap_rows(pixels)
    columns = _gap_rows(pixels.T)
    if rows.any() or columns.any():
        blank = (rows[:, None] | columns) | (False if blank is None else blank)
    return blank
