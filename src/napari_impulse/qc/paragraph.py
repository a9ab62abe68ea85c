"""A paragraph for a methods section, which says only what the run recorded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..methods.catalogue import METHODS
from ..methods.channels import LEAVE_ALONE
from ..models import networks
from .evidence import Evidence
from .rows import Row

_IMAGES = {"dark_frame": "a dark frame", "defects": "a map of known defects", "mask": "a given mask"}
_TOLD_APART = (*_IMAGES, "taught", "channels", "channel_names", "channel_axis", "alpha", "use_frames")
# Where it is not known what was asked for, these may have been worked out from each image.
INFERRED = ("value_range", "scene_range", "noise", "density", "salt_fraction", "gaussian")
_MOST_SETTINGS = 6


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):.10f}".rstrip("0").rstrip(".") + "%"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _in_words(settings: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in settings.items():
        if name == "psf":
            words.append("a given point spread function")
        elif name not in _TOLD_APART:
            text = "/".join(map(str, value)) if isinstance(value, list | tuple) else value
            words.append(f"{name} = {'default' if value is None else text}")
    return words


def settings_of(run: Mapping[str, Any]) -> str:
    """Return the method, and the settings that are not its defaults."""
    known = METHODS.accepted.get(run["method"])
    defaults = {parameter.name: parameter.default for parameter in known.declared} if known else {}
    used = {name: value for name, value in run["parameters"].items() if value is not None}
    if run.get("asked") is None:
        given = {name: value for name, value in used.items() if name not in INFERRED}
    else:
        # A file may state its modality by itself.
        given = run["asked"] | {name: used[name] for name in used.keys() & {"modality"}}
    words = _in_words({name: value for name, value in given.items() if value != defaults.get(name)})
    for name, own in used.get("channels", {}).items():
        if own != LEAVE_ALONE and name in used.get("channel_names", ()) and (differences := _in_words(own)):
            words.append(f"for {name}, {_listed(differences)}")
    rest = "other settings at their defaults" if words else "default settings"
    return "; ".join([f'method "{run["method"]}"', *words, rest])


def _where(chosen: Sequence[Evidence], images: Sequence[Evidence]) -> str:
    """Return nothing if what is said holds for all the images, and otherwise for how many, with a leading space."""
    if len(chosen) == len(images):
        return ""
    if len({(image.file, image.scene) for image in images}) == 1:
        names = [channel["name"] for image in chosen for channel in image.balance["channels"]]
        return f" for {_listed(names)}"
    return f" for {counted(_count(chosen), 'image')}"


def _count(images: Sequence[Evidence]) -> int:
    return len({(image.file, image.scene) for image in images})


def _uses(image: Evidence, name: str) -> bool:
    parameters = image.run["parameters"]
    by_name = [parameters.get("channels", {}).get(channel["name"]) for channel in image.balance["channels"]]
    return any(isinstance(own, Mapping) and own.get(name) for own in (parameters, *by_name))


def _aids(images: Sequence[Evidence]) -> list[str]:
    sentences = []
    if learned := [image for image in images if networks.NAME in image.run["summary"]]:
        sentences.append(
            f"A trained model, {networks.NAME}, found or filled pixels{_where(learned, images)}."
        )
    if taught := [image for image in images if _uses(image, "taught")]:
        sentences.append(f"The detector was adjusted to examples chosen by the user{_where(taught, images)}.")
    for name, noun in _IMAGES.items():
        if chosen := [image for image in images if _uses(image, name)]:
            sentences.append(f"{noun.capitalize()} was used{_where(chosen, images)}.")
    if chosen := [image for image in images if image.run.get("series") or _has_frames(image)]:
        sentences.append(f"Neighbouring frames served as evidence{_where(chosen, images)}.")
    return sentences


def _has_frames(image: Evidence) -> bool:
    sides = [side for axis, side in enumerate(image.shape) if axis != image.channel_axis]
    is_stack = len(sides) > 2 and sides[-3] > 1
    return is_stack and _uses(image, "use_frames") and not _uses(image, "mask")


def _review(images: Sequence[Evidence]) -> list[str]:
    reviews = [image.review for image in images if image.review is not None]
    if not reviews:
        return []
    rejected, added = (sum(own.get(key, 0) for own in reviews) for key in ("pixels_rejected", "pixels_added"))
    where = _where([image for image in images if image.review is not None], images)
    least = max(own.get("least_score", 0) for own in reviews)
    return [
        f"The repairs were reviewed{where}: those of {counted(rejected, 'pixel')} were rejected, "
        f"and those of {added:,} were added.",
        *[f"Repairs below a least score of up to {least:.3g} were left out."] * bool(least),
    ]


def methods_paragraph(images: Sequence[Evidence], rows: Sequence[Row]) -> str:
    versions = _listed(sorted({image.run["version"] for image in images}))
    settings = {image: settings_of(image.run) for image in images}
    kinds = [words for words, _ in Counter(settings.values()).most_common()]
    told = [
        f"({words}){_where([image for image in images if settings[image] == words], images)}"
        for words in kinds[:_MOST_SETTINGS]
    ]
    told += [f"{counted(len(kinds) - _MOST_SETTINGS, 'further set')} of settings"] * (
        len(kinds) > _MOST_SETTINGS
    )
    files = len({image.file for image in images})
    what = counted(_count(images), "image") + f" in {counted(files, 'file')}" * (files != _count(images))
    sentences = [f"Impulse noise was removed from {what} with napari-impulse {versions} {_listed(told)}."]
    sentences += _aids(images)
    if spared := list(dict.fromkeys(row.name for row in rows if row.state == "left alone")):
        sentences.append(f"{_listed(spared)} {'was' if len(spared) == 1 else 'were'} left as measured.")
    if smoothed := [image for image in images if not image.is_masked]:
        sentences.append(f"Pixels that were not judged defective were changed too{_where(smoothed, images)}.")
    else:
        sentences.append("Only pixels judged defective were replaced, by estimates from their neighbours.")
    sentences += _review(images)
    changed = sum(row.changed for row in rows)
    share = percent(changed / sum(row.pixels for row in rows))
    most = f", and at most {percent(max(row.share for row in rows))} in any channel of an image" * (
        len(rows) > 1
    )
    sentences.append(f"In all, {counted(changed, 'pixel')} changed ({share}{most}).")
    return " ".join(sentences)
