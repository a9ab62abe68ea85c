"""--dry-run: what would be read, written and skipped."""

from ..batch.run import Batch, FileResult
from ..files.picture import Stored
from .console import FAILED


def _describe_image(image: Stored) -> str:
    steps = []
    for letter in reversed(image.axes):
        size, unit = image.spacing.get(letter, (0, None))
        if size:
            steps.append(f"{letter} {size:.6g} {unit or '(no unit)'}")
    shape = " x ".join(map(str, image.pixels.shape))
    return f"{image.axes} {shape}, {image.pixels.dtype.name}, pixel size {', '.join(steps) or 'not known'}"


def show(batch: Batch) -> int:
    """Print what the batch would do to each file, and return the exit code."""
    written = done = failed = 0
    for event in batch.preview():
        if isinstance(event, FileResult):
            outcome = f"would fail: {event.error}" if event.error else "skipped, since it is already done"
            print(
                f"{event.item.source}: {outcome}",
                *(f"  warning: {note}" for note in event.warnings),
                sep="\n",
            )
            if event.error:
                failed += 1
            else:
                done += 1
            continue
        item, images = event
        written += 1
        file_set = f" (one of {len(item.members)} files)" if len(item.members) > 1 else ""
        print(f"{item.source}{file_set}")
        for image in images:
            print(f"  read {image.name}".rstrip() + f": {_describe_image(image)}")
            for note in image.warnings:
                print(f"  warning: {note}")
        for role, path in item.outputs.items():
            print(f"  {'replace' if path.exists() else 'write'} {role}: {path}")
    for path, reason in batch.skipped.items():
        print(f"{path}: skipped, since {reason}")
    print(f"Nothing was written. {written} to write, {done} already done, {failed} would fail.")
    return FAILED if failed else 0
