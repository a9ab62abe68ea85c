"""The default on real acquisitions whose defects are known, beside rivals that were tuned on each."""

import warnings

import hit_cases
import numpy as np
import rivals
from command_line import main
from figures import table
from scipy import ndimage

import napari_impulse as ni


def _cell(case, restored):
    harmed = f"{100 * case.harmed(restored).sum() / case.good.sum():.4f}"
    return f"{100 * case.shares(restored)[0]:.1f} / {harmed}" if case.hit.any() else f"– / {harmed}"


def _largest_clump(case, restored):
    labels, _ = ndimage.label(case.harmed(restored), np.pad(hit_cases.BESIDE, [(1, 1), (0, 0), (0, 0)]))
    return np.bincount(labels.ravel())[1:].max(initial=0)


def accuracy(data):
    rows, own_rows = [], []
    for name, case, later in hit_cases.acquisitions(data):
        title = hit_cases.ACQUISITIONS[name]
        theirs = [_cell(case, rule(case.image)) for rule in rivals.tuned("acquisitions", name).values()]
        stacks = {title: case.image}
        if later is not None:
            stacks[f"the same, with {len(later)} later frames"] = np.concatenate([case.image, later])
        for label, stack in stacks.items():
            result = ni.restore(stack)
            restored = result.image[: len(case.image)]
            rows.append((label, _cell(case, restored), *theirs))
            by_rule = ni.restore(stack, learned=False).image[: len(case.image)]
            suspects = np.count_nonzero(result.suspects["axis_0"] < len(case.image))
            own_rows.append((label, _largest_clump(case, restored), f"{suspects:,}", _cell(case, by_rule)))
    header = (
        "% of defects found / % of good pixels changed",
        "`restore(image)`",
        "astroscrappy, tuned",
        "thresholded median, tuned",
    )
    table(header, rows, name="acquisitions")
    table(header, rows, name="headline-acquisitions")
    header = "", "most good pixels changed side by side", "suspects", "with `learned=False`"
    table(header, own_rows, name="acquisitions-more")


def consistency(data):
    """Whether a crop gets the finds that the whole frame has there, and one sensor's frames as many as each other."""
    rows = []
    for name, case, later in hit_cases.acquisitions(data):
        frame = case.image[0]
        if not case.hit.any() or min(frame.shape) < 500:
            continue
        middle = tuple(slice(side // 6, side - side // 6) for side in frame.shape)
        counts = ni.detect(frame)[middle].sum(), ni.detect(frame[middle]).sum()
        others = [] if later is None else [ni.detect(own).sum() for own in (frame, *later)]
        spread = f"{min(others):,} to {max(others):,}" if others else ""
        rows.append((hit_cases.ACQUISITIONS[name], *(f"{count:,}" for count in counts), spread))
    header = "pixels found", "in the middle of the whole frame", "in that crop alone", "in each frame alone"
    table(header, rows, name="consistency")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, accuracy, consistency)
