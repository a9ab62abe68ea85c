"""Photographs as people have them: compressed, resized, developed and dusty. The default is told nothing."""

import warnings
from functools import partial

import numpy as np
import photo_damage
from command_line import main, timed
from figures import mean_and_worst, table
from scipy import ndimage
from timing import side_by_side

import napari_impulse as ni

FOLDERS = ("colour", "bsd")
# A hot pixel counts if it is this many levels off, and as removed once no pixel round it is.
VISIBLE = 30


def _restored(picture, **arguments):
    return ni.restore(picture, channel_axis=-1 if picture.ndim == 3 else None, **arguments).image


def _pictures(data, folder):
    """Each picture with its own random numbers. The few colour pictures are used four times."""
    pictures = list(data.all_in(folder).values()) * (4 if folder == "colour" else 1)
    return [(picture, np.random.default_rng(seed)) for seed, picture in enumerate(pictures)]


def _best_median(damaged, clean):
    return max(ni.psnr(clean, ndimage.median_filter(damaged, size, axes=(0, 1))) for size in (3, 5, 7))


def smeared(data):
    compressed = photo_damage.salted_then_compressed
    kinds = {
        "JPEG by OpenCV": partial(compressed, through_jpeg=photo_damage.through_opencv_jpeg),
        "JPEG by FFmpeg": partial(compressed, through_jpeg=photo_damage.through_ffmpeg_jpeg),
        "resized by OpenCV": photo_damage.salted_then_resized,
    }
    rows = []
    for title, spoil in kinds.items():
        for folder in FOLDERS:
            pairs = [spoil(picture, rng=rng) for picture, rng in _pictures(data, folder)]
            before = np.array([ni.psnr(clean, damaged) for damaged, clean in pairs])
            median = np.array([_best_median(damaged, clean) for damaged, clean in pairs])
            ours = np.array([ni.psnr(clean, _restored(damaged)) for damaged, clean in pairs])
            rows.append(
                (
                    title,
                    folder,
                    before.mean(),
                    median.mean(),
                    ours.mean(),
                    mean_and_worst(ours - median, "+.2f"),
                )
            )
    header = (
        "salt and pepper, then",
        "pictures",
        "damaged",
        "best median",
        "`restore`",
        "over the median (worst)",
    )
    table(header, rows, name="smeared")


def _worst_error(picture, clean):
    return ndimage.maximum_filter(np.abs(picture - clean.astype(float)).max(-1), 3)


def _percent_removed(data, method, is_dead):
    shares = []
    pictures = [picture for folder in FOLDERS for picture in data.all_in(folder).values()]
    for seed, picture in enumerate(pictures):
        quality = 92 if seed % 2 else None
        rng = np.random.default_rng(seed)
        damaged, clean, faulty = photo_damage.with_sensor_defects(picture, method, is_dead, quality, rng)
        visible = faulty & (_worst_error(damaged, clean) > VISIBLE)
        shares.append(100 * np.mean(_worst_error(_restored(damaged), clean)[visible] <= VISIBLE))
    return shares


def developed(data):
    rows = []
    colours = len(data.all_in("colour"))
    for method in (*photo_damage.OPENCV_DEMOSAICING, *photo_damage.RAWPY_DEMOSAICING):
        hot, dead = (_percent_removed(data, method, is_dead) for is_dead in (False, True))
        groups = hot[:colours], hot[colours:], dead[:colours], dead[colours:]
        rows.append((method, *(mean_and_worst(shares, ".0f") for shares in groups)))
    table(
        ("% removed (worst)", "hot, colour", "hot, bsd", "dead, colour", "dead, bsd"), rows, name="developed"
    )


def camera(data):
    """A real camera's JPEG, in which the hot pixels are those that its author's lens-cap mask repaired."""
    file = np.load(data.folder / "acquisitions" / "camera_jpeg.npz")
    changed = _restored(file["image"]) != file["image"]
    spots, count = ndimage.label(file["defects"].any(-1))
    touched = len(np.unique(spots[(changed & file["defects"]).any(-1)]))
    row = (
        f"{touched} of {count}",
        f"{changed[file['defects']].mean():.0%}",
        f"{changed[file['good']].mean():.4%}",
    )
    table(
        ("hot pixels repaired", "of their values changed", "of good values changed"),
        [row],
        name="camera-jpeg",
    )


def _own_dust(picture, rng):
    axis = -1 if picture.ndim == 3 else None
    seed = int(rng.integers(1000))
    return ni.corrupt(picture, dust=0.01, scratches=0.003, channel_axis=axis, seed=seed).image, picture


def dust(data):
    kinds = {
        "drawn by OpenCV, hard edges": partial(photo_damage.dusty, is_soft=False),
        "drawn by OpenCV, soft edges": partial(photo_damage.dusty, is_soft=True),
        "made by `corrupt`": _own_dust,
    }
    rows = []
    for title, spoil in kinds.items():
        for folder in FOLDERS:
            pairs = [spoil(picture, rng=rng) for picture, rng in _pictures(data, folder)]
            before = np.array([ni.psnr(clean, damaged) for damaged, clean in pairs])
            median = np.mean([_best_median(damaged, clean) for damaged, clean in pairs])
            ours = np.array([ni.psnr(clean, _restored(damaged, modality="scan")) for damaged, clean in pairs])
            rows.append(
                (title, folder, before.mean(), median, ours.mean(), mean_and_worst(ours - before, "+.2f"))
            )
    table(
        ("dust and scratches", "pictures", "damaged", "best median", "as a scan", "gain (worst)"),
        rows,
        name="dust",
    )


def _percent_changed(picture, **arguments):
    return 100 * np.mean(_restored(picture, **arguments) != picture)


def clean(data):
    rows = []
    for folder in FOLDERS:
        pictures = list(data.all_in(folder).values())
        columns = [[_percent_changed(picture) for picture in pictures]]
        for quality in (90, 70):
            columns.append(
                [_percent_changed(photo_damage.through_opencv_jpeg(each, quality)) for each in pictures]
            )
        columns.append([_percent_changed(picture, modality="scan") for picture in pictures])
        rows.append((folder, *(mean_and_worst(column, ".4f", max) for column in columns)))
    header = "% changed (worst)", "PNG", "JPEG of quality 90", "JPEG of quality 70", "PNG, as a scan"
    table(header, rows, name="clean-photographs")


@timed
def speed(data):
    rows = []
    for folder in FOLDERS:
        picture, rng = _pictures(data, folder)[0]
        damaged = photo_damage.through_opencv_jpeg(photo_damage.salted(picture, 0.1, rng), 85)
        for title, given in (("smeared impulses", damaged), ("none", picture)):
            median, ours = side_by_side(
                partial(ndimage.median_filter, given, 3, axes=(0, 1)), partial(_restored, given)
            )
            rows.append(
                (" × ".join(map(str, given.shape)), title, f"{1000 * ours:.0f} ms", f"{ours / median:.1f}×")
            )
    table(("picture", "damage", "`restore`", "against a 3×3 median"), rows, name="photograph-speed")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, smeared, developed, camera, dust, clean, speed)
