"""A paragraph for a methods section, which says only what the run recorded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..methods.catalogue import METHODS
from ..methods.channels import LEAVE_ALONE
from ..models import networks
from .rows import ChannelRow
from .summaries import ImageSummary

_ARRAY_LABELS = {"dark_frame": "a dark frame", "defects": "a map of known defects", "mask": "a given mask"}
_DESCRIBED_SEPARATELY = (
    *_ARRAY_LABELS,
    "taught",
    "channels",
    "channel_names",
    "channel_axis",
    "alpha",
    "use_frames",
)
# Where the requested settings are not known, these may have been worked out from each image.
INFERRED = ("value_range", "scene_range", "noise", "density", "salt_fraction", "gaussian")
_MAX_SETTINGS = 6


def count_with_noun(count: int, noun: str) -> str:
    """Return a text such as "1 pixel" or "1,024 pixels"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Return a share as a percentage with three significant digits, and no exponent."""
    rounded = float(f"{100 * share:.3g}")
    return f"{rounded:.10f}".rstrip("0").rstrip(".") + "%"


def _join_with_and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _describe_each(settings: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each setting, apart from those that get a separate sentence."""
    words = []
    for name, value in settings.items():
        if name == "psf":
            words.append("a given point spread function")
        elif name not in _DESCRIBED_SEPARATELY:
            text = "/".join(map(str, value)) if isinstance(value, list | tuple) else value
            words.append(f"{name} = {'default' if value is None else text}")
    return words


def describe_run(run: Mapping[str, Any]) -> str:
    """Return the method, and the settings that are not its defaults."""
    method = METHODS.accepted.get(run["method"])
    defaults = {parameter.name: parameter.default for parameter in method.declared} if method else {}
    used = {name: value for name, value in run["parameters"].items() if value is not None}
    if run.get("asked") is None:
        given = {name: value for name, value in used.items() if name not in INFERRED}
    else:
        # A file may state its modality by itself.
        given = run["asked"] | {name: used[name] for name in used.keys() & {"modality"}}
    words = _describe_each({name: value for name, value in given.items() if value != defaults.get(name)})
    for name, channel_settings in used.get("channels", {}).items():
        if (
            channel_settings != LEAVE_ALONE
            and name in used.get("channel_names", ())
            and (differences := _describe_each(channel_settings))
        ):
            words.append(f"for {name}, {_join_with_and(differences)}")
    rest = "other settings at their defaults" if words else "default settings"
    return "; ".join([f'method "{run["method"]}"', *words, rest])


def _scope_phrase(chosen: Sequence[ImageSummary], images: Sequence[ImageSummary]) -> str:
    """Return "" if `chosen` is all the images, and otherwise a phrase such as " for 3 images" or " for GFP"."""
    if len(chosen) == len(images):
        return ""
    if len({(image.file, image.scene) for image in images}) == 1:
        names = [channel["name"] for image in chosen for channel in image.balance["channels"]]
        return f" for {_join_with_and(names)}"
    return f" for {count_with_noun(_count_scenes(chosen), 'image')}"


def _count_scenes(images: Sequence[ImageSummary]) -> int:
    return len({(image.file, image.scene) for image in images})


def _uses(image: ImageSummary, name: str) -> bool:
    """Return whether a parameter was set for the image, or for any of its channels."""
    parameters = image.run["parameters"]
    channel_settings = [
        parameters.get("channels", {}).get(channel["name"]) for channel in image.balance["channels"]
    ]
    return any(
        isinstance(settings, Mapping) and settings.get(name) for settings in (parameters, *channel_settings)
    )


def _describe_extra_inputs(images: Sequence[ImageSummary]) -> list[str]:
    """Return a sentence for each thing that the run drew on: a model, examples, calibration or other frames."""
    sentences = []
    if learned := [image for image in images if networks.NAME in image.run["summary"]]:
        sentences.append(
            f"A trained model, {networks.NAME}, found or filled pixels{_scope_phrase(learned, images)}."
        )
    if taught := [image for image in images if _uses(image, "taught")]:
        sentences.append(
            f"The detector was adjusted to examples chosen by the user{_scope_phrase(taught, images)}."
        )
    for name, noun in _ARRAY_LABELS.items():
        if chosen := [image for image in images if _uses(image, name)]:
            sentences.append(f"{noun.capitalize()} was used{_scope_phrase(chosen, images)}.")
    if chosen := [image for image in images if image.run.get("series") or _has_frames(image)]:
        sentences.append(f"Neighbouring frames served as evidence{_scope_phrase(chosen, images)}.")
    return sentences


def _has_frames(image: ImageSummary) -> bool:
    sides = [side for axis, side in enumerate(image.shape) if axis != image.channel_axis]
    is_stack = len(sides) > 2 and sides[-3] > 1
    return is_stack and _uses(image, "use_frames") and not _uses(image, "mask")


def _describe_review(images: Sequence[ImageSummary]) -> list[str]:
    reviews = [image.review for image in images if image.review is not None]
    if not reviews:
        return []
    rejected = sum(review.get("pixels_rejected", 0) for review in reviews)
    added = sum(review.get("pixels_added", 0) for review in reviews)
    where = _scope_phrase([image for image in images if image.review is not None], images)
    least_score = max(review.get("least_score", 0) for review in reviews)
    sentences = [
        f"The repairs were reviewed{where}: those of {count_with_noun(rejected, 'pixel')} were rejected, "
        f"and those of {added:,} were added."
    ]
    if least_score:
        sentences.append(f"Repairs below a least score of up to {least_score:.3g} were left out.")
    return sentences


def methods_paragraph(images: Sequence[ImageSummary], rows: Sequence[ChannelRow]) -> str:
    """Return the paragraph: what was restored, with which settings, any review, and how much changed."""
    versions = _join_with_and(sorted({image.run["version"] for image in images}))
    settings = {image: describe_run(image.run) for image in images}
    distinct_settings = [words for words, _ in Counter(settings.values()).most_common()]
    phrases = [
        f"({words}){_scope_phrase([image for image in images if settings[image] == words], images)}"
        for words in distinct_settings[:_MAX_SETTINGS]
    ]
    if len(distinct_settings) > _MAX_SETTINGS:
        phrases.append(
            f"{count_with_noun(len(distinct_settings) - _MAX_SETTINGS, 'further set')} of settings"
        )
    files = len({image.file for image in images})
    scenes = _count_scenes(images)
    what = count_with_noun(scenes, "image")
    if files != scenes:
        what += f" in {count_with_noun(files, 'file')}"
    how = _join_with_and(phrases)
    sentences = [f"Impulse noise was removed from {what} with napari-impulse {versions} {how}."]
    sentences += _describe_extra_inputs(images)
    if left_alone := list(dict.fromkeys(row.name for row in rows if row.state == "left alone")):
        sentences.append(
            f"{_join_with_and(left_alone)} {'was' if len(left_alone) == 1 else 'were'} left as measured."
        )
    if smoothed := [image for image in images if not image.is_masked]:
        sentences.append(
            f"Pixels that were not judged defective were changed too{_scope_phrase(smoothed, images)}."
        )
    else:
        sentences.append("Only pixels judged defective were replaced, by estimates from their neighbours.")
    sentences += _describe_review(images)
    changed = sum(row.changed for row in rows)
    share = percent(changed / sum(row.pixels for row in rows))
    most = ""
    if len(rows) > 1:
        most = f", and at most {percent(max(row.share for row in rows))} in any channel of an image"
    sentences.append(f"In all, {count_with_noun(changed, 'pixel')} changed ({share}{most}).")
    return " ".join(sentences)
