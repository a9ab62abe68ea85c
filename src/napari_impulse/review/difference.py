"""What a new run would change in a reviewed image, as spots that the review's gallery can show."""

import numpy as np

from ..images.lazy import read
from .decisions import Decisions
from .listing import Sheet
from .model import Review
from .part import REPAIRS, Part
from .parts import Index

PUT_BACK = "put back"
NEWLY_REPAIRED = "new repair"


def difference_of(
    channel: int, current: Review, proposed: Review, index: Index, decisions: Decisions
) -> Sheet:
    """Return the spots of one part that only one of two runs repairs, once `decisions` are applied to both.

    Their values before are those of the current image, and their values after those of the proposed one.
    """
    old = current.parts[index]
    result = proposed.result
    new = Part(old.box, old.whole, [old.before, *read([result.image[old.box], result.mask[old.box]])])
    current_image = old.reviewed(decisions)[0]
    proposed_image = new.reviewed(decisions)[0]
    is_repaired = current_image != old.before
    would_be_repaired = proposed_image != old.before
    part = Part(old.box, old.whole, [current_image, proposed_image, is_repaired != would_be_repaired])
    peaks = tuple((part.found["place"] - part.corner).T)
    part.found["kind"] = np.where(is_repaired[peaks], PUT_BACK, NEWLY_REPAIRED)
    part.found["group"] = np.full(len(peaks[0]), REPAIRS)
    # No decisions are made on a difference, so it has a review of its own that has none.
    return Sheet(channel, Review(current.original, current.result), part)
