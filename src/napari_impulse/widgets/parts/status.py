"""The sentences of the status line."""

from typing import Any

import numpy as np

from ...metrics import precision_recall
from ...results import Report


def share_of(count: int | np.integer, total: int) -> str:
    return f"{count:,} {'pixel' if count == 1 else 'pixels'} ({100 * count / total:.3g}%)"


def restoration_status(report: Report, total: int, scores: dict[str, float]) -> str:
    text = f"{report.summary} Changed {share_of(report.pixels_changed, total)} in {report.seconds:.2g} s."
    if scores:
        text += f" PSNR {scores['PSNR']:.2f} dB" + (
            f", SSIM {scores['SSIM']:.4f}." if "SSIM" in scores else "."
        )
    return text


def detection_status(report: Report, mask: np.ndarray, true_mask: Any) -> str:
    text = f"{report.summary} Found {share_of(np.count_nonzero(mask), mask.size)} in {report.seconds:.2g} s."
    if true_mask is not None:
        text += " Precision {:.3f}, recall {:.3f}.".format(*precision_recall(true_mask, mask))
    return text
