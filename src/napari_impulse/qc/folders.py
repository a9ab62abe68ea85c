"""Summarises the images of a run on files. The run's figures are reused for each result that has not changed."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.balance import Balance, balance_of
from ..batch.earlier import EarlierFile, EarlierRun
from ..batch.stamps import stamp
from ..files import checksums, formats, provenance
from ..files.picture import Stored
from ..images.lazy import as_dask
from ..methods.channels import names_for
from ..runtime.tiles import IMAGE
from .paragraph import INFERRED
from .summaries import ExperimentSummary, ImageSummary

# The viewer's record has these for one layer, and not for the file.
_LAYER_PARAMETERS = ("channel_axis", "alpha", "use_frames", "dark_frame", "defects", "mask")


def _read_pairs(file: EarlierFile) -> list[tuple[Stored, Stored]]:
    """Return each raw image with its result, or raise the reason why they cannot be compared."""
    if not file.item.source.exists():
        raise ValueError("the raw file is missing")
    recorded = file.records[0].get("sources", {}).get("input")
    is_touched = stamp(file.item.members) != file.entry.get("input_stamp")
    if is_touched and recorded and checksums.of_file(file.item.source)["sha256"] != recorded["sha256"]:
        raise ValueError("the raw file has changed since the run")
    scenes = file.entry.get("scenes", ())
    raws = formats.read(file.item.source, scenes)
    if len(raws) != len(file.records):  # earlier releases did not note which scenes were chosen
        raws = formats.read(file.item.source, [record["scene"] for record in file.records])
    results = formats.scenes(file.item.outputs[IMAGE])
    results = [image for image in results if image.history] or results
    if [_squeezed_sides(image) for image in raws] != [_squeezed_sides(image) for image in results]:
        raise ValueError("the result does not match the raw file pixel for pixel")
    return list(zip(raws, results, strict=True))


def _squeezed_sides(image: Stored) -> list[int]:
    """Return the lengths of the axes that are longer than 1, sorted, since formats order and pad axes differently."""
    return sorted(side for side in image.pixels.shape if side > 1)


def _squeezed_letters(image: Stored) -> list[str]:
    """Return the letters of the axes that are longer than 1. Colour samples (S) count as channels (C)."""
    axes = zip(image.axes, image.pixels.shape, strict=True)
    return [letter.replace("S", "C") for letter, side in axes if side > 1]


def _aligned_with_raw(raw: Stored, result: Stored) -> Any:
    """Return a result's pixels with the raw file's axes, which another format may have reordered or padded."""
    shape = tuple(raw.pixels.shape)
    if (tuple(result.pixels.shape), result.channel_axis) == (shape, raw.channel_axis):
        return result.pixels
    pixels = as_dask(result.pixels)
    raw_letters = _squeezed_letters(raw)
    result_letters = _squeezed_letters(result)
    pixels = pixels.squeeze()
    # Axes with the same name go together, and the others keep their order.
    shared = {
        letter for letter in raw_letters if raw_letters.count(letter) == result_letters.count(letter) == 1
    }
    others = (axis for axis, letter in enumerate(result_letters) if letter not in shared)
    order = [result_letters.index(letter) if letter in shared else next(others) for letter in raw_letters]
    pixels = pixels.transpose(order)
    if list(pixels.shape) != [side for side in shape if side > 1]:
        raise ValueError("the result does not match the raw file pixel for pixel")
    return pixels[tuple(slice(None) if side > 1 else None for side in shape)]


def _read_pixels(file: EarlierFile, number: int) -> tuple[Any, Any] | None:
    """Return the raw and the restored pixels of a file's image, or None if they cannot be compared."""
    try:
        raw, result = _read_pairs(file)[number]
        return raw.pixels, _aligned_with_raw(raw, result)
    except (ValueError, OSError):
        return None


def _recompute_balance(record: Mapping[str, Any], raw: Stored, result: Stored) -> Balance:
    """Return the balance of a result as it now is on disk."""
    before = raw.pixels
    after = _aligned_with_raw(raw, result)
    axis = record["parameters"].get("channel_axis")
    count = 1 if axis is None else before.shape[axis]
    given = raw.channel_names if len(raw.channel_names) == count else []
    names = names_for(count, given, is_colour=axis == len(before.shape) - 1)
    balance = balance_of(before, after, axis, names)
    # Only the run knew the probabilities. Those of its doubtful repairs that still stand are kept.
    for example in record.get("balance", {}).get("least_certain", []):
        box = tuple(
            slice(position, position + 1) for position in map(int, np.unravel_index(example[0], before.shape))
        )
        if np.any(np.asarray(before[box]) != np.asarray(after[box])):
            balance["least_certain"].append(example)
    return balance


def _with_saved_settings(run: dict[str, Any], result: Stored) -> dict[str, Any]:
    """Return the run with the settings of any later one, since a review may teach the detector or restore again."""
    last = provenance.latest(result.history, result.channel_names) or {}
    saved = last.get("parameters", {})
    if last.get("method", run["method"]) != run["method"]:
        return run | {"method": last["method"], "parameters": saved, "asked": None, "summary": ""}
    newer = {
        name: value
        for name, value in saved.items()
        if name not in (*INFERRED, *_LAYER_PARAMETERS) and value != run["parameters"].get(name)
    }
    for channel in last.get("channels", {}).values():
        if taught := channel.get("parameters", {}).get("taught"):
            newer["taught"] = taught
    requested = None if run["asked"] is None else run["asked"] | newer
    return run | {"parameters": run["parameters"] | newer, "asked": requested}


def _summaries_of(file: EarlierFile, name: str) -> list[ImageSummary]:
    """Return a summary of each image of a file, measured again if it was reviewed or has changed."""
    output = file.item.outputs[IMAGE]
    if not output.exists():
        raise ValueError("the result is missing")
    is_as_written = stamp([output]) == file.entry.get("output_stamps", {}).get(IMAGE)
    balances = [record.get("balance") for record in file.records]
    from_entry = {"version": file.entry.get("version", "0.1.0"), "asked": file.entry.get("asked")}
    runs = [record | from_entry for record in file.records]
    reviews: list[Any] = [None] * len(balances)
    caveats = []
    if file.error:
        caveats.append(f"The last run on it failed, so this is an earlier result: {file.error}")
    if file.reviewed or not is_as_written or None in balances:
        for number, (raw, result) in enumerate(_read_pairs(file)):
            balance = _recompute_balance(file.records[number], raw, result)
            written = balances[number]
            if file.reviewed:
                runs[number] = _with_saved_settings(runs[number], result)
                latest = provenance.latest(result.history, result.channel_names) or {}
                reviews[number] = latest.get("review", {})
            elif written is not None and written["channels"] != balance["channels"]:
                caveats.append("The result differs from what the run computed, and has no stored review.")
            balances[number] = balance
    elif not file.item.source.exists():
        caveats.append("The raw file is missing, so the figures are the run's, and there are no pictures.")
    elif stamp(file.item.members) != file.entry.get("input_stamp") and _read_pixels(file, 0) is None:
        caveats.append(
            "The raw file has changed since, so the figures are the run's, and there are no pictures."
        )
    return [
        ImageSummary(
            file=name,
            scene=record["scene"] or (str(number) if len(file.records) > 1 else ""),
            shape=tuple(record["shape"]),
            channel_axis=record["parameters"].get("channel_axis"),
            balance=balance,
            run=runs[number],
            is_masked=record["pixels_changed"] <= record["pixels_in_mask"],
            review=reviews[number],
            pixels=partial(_read_pixels, file, number),
            caveats=list(dict.fromkeys(caveats)),
        )
        for number, (record, balance) in enumerate(zip(file.records, balances, strict=True))
        if balance is not None
    ]


def experiment_of(run: EarlierRun) -> ExperimentSummary:
    """Return what the report needs to know of a run's files, with the reason for each that has no result."""
    root = run.source
    experiment = ExperimentSummary(run.files[0].item.source.name if len(run.files) == 1 else root.name, [])
    for file in run.files:
        name = Path(*file.item.source.parts[len(root.parts) :]).as_posix()
        if not file.records:
            experiment.failures.append((name, f"It failed: {file.error}"))
        elif IMAGE not in file.item.outputs or file.records[0]["method"] == "corrupt":
            experiment.failures.append((name, "It was not restored."))
        else:
            try:
                experiment.images.extend(_summaries_of(file, name))
            except (ValueError, OSError) as error:
                experiment.failures.append((name, f"It could not be measured: {str(error).rstrip('.')}."))
    return experiment
