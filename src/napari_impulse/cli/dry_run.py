"""--dry-run: what would be read, written and skipped."""

from ..batch.run import Batch, FileResult
from ..files.picture import Stored
from .console import FAILED


def _described(image: Stored) -> str:
    steps = [
        f"{letter} {size:.6g} {unit or '(no unit)'}"
        for letter in reversed(image.axes)
        for size, unit in [image.spacing.get(letter, (0, None))]
        if size
    ]
    shape = " x ".join(map(str, image.pixels.shape))
    return f"{image.axes} {shape}, {image.pixels.dtype.name}, pixel size {', '.join(steps) or 'not known'}"


def show(batch: Batch) -> int:
    written = done = failed = 0
    for event in batch.preview():
        if isinstance(event, FileResult):
            verdict = f"would fail: {event.error}" if event.error else "skipped, since it is already done"
            print(
                f"{event.item.source}: {verdict}",
                *(f"  warning: {note}" for note in event.warnings),
                sep="\n",
            )
            failed = failed + bool(event.error)
            done = done + (not event.error)
            continue
        item, images = event
        written += 1
        print(f"{item.source}" + f" (one of {len(item.members)} files)" * (len(item.members) > 1))
        for image in images:
            print(f"  read {image.name}".rstrip() + f": {_described(image)}")
            for note in image.warnings:
                print(f"  warning: {note}")
        for role, path in item.outputs.items():
            print(f"  {'replace' if path.exists() else 'write'} {role}: {path}")
    for path, reason in batch.skipped.items():
        print(f"{path}: skipped, since {reason}")
    print(f"Nothing was written. {written} to write, {done} already done, {failed} would fail.")
    return FAILED if failed else 0
