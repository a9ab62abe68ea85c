"""What is measured of each run."""

MEASURES = {
    "PSNR": ".2f",
    "SNR": ".2f",
    "SSIM": ".4f",
    "iterations": ".0f",
    "evaluations": ".0f",
    "gradient_evaluations": ".0f",
    "seconds": ".3f",
}
"""Each with the format in which tables print it."""
DEFAULT_MEASURES = ("iterations", "seconds", "PSNR")
COSTS = ("iterations", "evaluations", "gradient_evaluations", "seconds")
