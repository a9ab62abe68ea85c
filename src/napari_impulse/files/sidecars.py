"""Names the file that accompanies a reviewed result. Batches need the name without knowing what a review is."""

from pathlib import Path

DECISIONS_SUFFIX = ".review.json"


def decisions_path(result_path: Path) -> Path:
    """Return the file beside a result that holds the decisions on it. If it exists, the result was reviewed."""
    return result_path.with_name(result_path.name + DECISIONS_SUFFIX)
