"""The evidence of a run on files. The run's own figures serve for each result that is as the run left it."""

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
from .evidence import Evidence, Experiment
from .paragraph import INFERRED

# The viewer's record has these for one layer, and not for the file.
_OF_THE_LAYER = ("channel_axis", "alpha", "use_frames", "dark_frame", "defects", "mask")


def _pairs(file: EarlierFile) -> list[tuple[Stored, Stored]]:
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
    if [_sides(image) for image in raws] != [_sides(image) for image in results]:
        raise ValueError("the result does not match the raw file pixel for pixel")
    return list(zip(raws, results, strict=True))


def _sides(image: Stored) -> list[int]:
    return sorted(side for side in image.pixels.shape if side > 1)


def _like_raw(raw: Stored, result: Stored) -> Any:
    """Return a result's pixels with the raw file's axes, which another format may have reordered or padded."""
    shape = tuple(raw.pixels.shape)
    if (tuple(result.pixels.shape), result.channel_axis) == (shape, raw.channel_axis):
        return result.pixels
    pixels = as_dask(result.pixels)
    letters = [
        [
            letter.replace("S", "C")
            for letter, side in zip(own.axes, own.pixels.shape, strict=True)
            if side > 1
        ]
        for own in (raw, result)
    ]
    pixels = pixels.squeeze()
    # Axes with the same name go together, and the others keep their order.
    shared = {letter for letter in letters[0] if letters[0].count(letter) == letters[1].count(letter) == 1}
    others = (axis for axis, letter in enumerate(letters[1]) if letter not in shared)
    pixels = pixels.transpose(
        [letters[1].index(own) if own in shared else next(others) for own in letters[0]]
    )
    if list(pixels.shape) != [side for side in shape if side > 1]:
        raise ValueError("the result does not match the raw file pixel for pixel")
    return pixels[tuple(slice(None) if side > 1 else None for side in shape)]


def _pixels(file: EarlierFile, number: int) -> tuple[Any, Any] | None:
    try:
        raw, result = _pairs(file)[number]
        return raw.pixels, _like_raw(raw, result)
    except (ValueError, OSError):
        return None


def _measured_anew(record: Mapping[str, Any], raw: Stored, result: Stored) -> Balance:
    before, after = raw.pixels, _like_raw(raw, result)
    axis = record["parameters"].get("channel_axis")
    count = 1 if axis is None else before.shape[axis]
    given = raw.channel_names if len(raw.channel_names) == count else []
    balance = balance_of(before, after, axis, names_for(count, given, axis == len(before.shape) - 1))
    # Only the run knew the probabilities. Those of its doubtful repairs that still stand are kept.
    for example in record.get("balance", {}).get("least_certain", []):
        box = tuple(slice(at, at + 1) for at in map(int, np.unravel_index(example[0], before.shape)))
        if np.any(np.asarray(before[box]) != np.asarray(after[box])):
            balance["least_certain"].append(example)
    return balance


def _as_saved(run: dict[str, Any], result: Stored) -> dict[str, Any]:
    """Return the run with the settings of any later one, since a review may teach the detector or restore again."""
    last = provenance.latest(result.history, result.channel_names) or {}
    saved = last.get("parameters", {})
    if last.get("method", run["method"]) != run["method"]:
        return run | {"method": last["method"], "parameters": saved, "asked": None, "summary": ""}
    newer = {
        name: value
        for name, value in saved.items()
        if name not in (*INFERRED, *_OF_THE_LAYER) and value != run["parameters"].get(name)
    }
    for channel in last.get("channels", {}).values():
        if taught := channel.get("parameters", {}).get("taught"):
            newer["taught"] = taught
    asked = None if run["asked"] is None else run["asked"] | newer
    return run | {"parameters": run["parameters"] | newer, "asked": asked}


def _evidence_of(file: EarlierFile, name: str) -> list[Evidence]:
    output = file.item.outputs[IMAGE]
    if not output.exists():
        raise ValueError("the result is missing")
    is_as_written = stamp([output]) == file.entry.get("output_stamps", {}).get(IMAGE)
    balances = [record.get("balance") for record in file.records]
    known = {"version": file.entry.get("version", "0.1.0"), "asked": file.entry.get("asked")}
    runs = [record | known for record in file.records]
    reviews: list[Any] = [None] * len(balances)
    doubts = [f"The last run on it failed, so this is an earlier result: {file.error}"] * bool(file.error)
    if file.reviewed or not is_as_written or None in balances:
        for number, (raw, result) in enumerate(_pairs(file)):
            balance = _measured_anew(file.records[number], raw, result)
            written = balances[number]
            if file.reviewed:
                runs[number] = _as_saved(runs[number], result)
                reviews[number] = (provenance.latest(result.history, result.channel_names) or {}).get(
                    "review", {}
                )
            elif written is not None and written["channels"] != balance["channels"]:
                doubts.append("The result differs from what the run computed, and has no stored review.")
            balances[number] = balance
    elif not file.item.source.exists():
        doubts.append("The raw file is missing, so the figures are the run's, and there are no pictures.")
    elif stamp(file.item.members) != file.entry.get("input_stamp") and _pixels(file, 0) is None:
        doubts.append(
            "The raw file has changed since, so the figures are the run's, and there are no pictures."
        )
    return [
        Evidence(
            file=name,
            scene=record["scene"] or (str(number) if len(file.records) > 1 else ""),
            shape=tuple(record["shape"]),
            channel_axis=record["parameters"].get("channel_axis"),
            balance=balance,
            run=runs[number],
            is_masked=record["pixels_changed"] <= record["pixels_in_mask"],
            review=reviews[number],
            pixels=partial(_pixels, file, number),
            doubts=list(dict.fromkeys(doubts)),
        )
        for number, (record, balance) in enumerate(zip(file.records, balances, strict=True))
        if balance is not None
    ]


def experiment_of(run: EarlierRun) -> Experiment:
    root = run.source
    experiment = Experiment(run.files[0].item.source.name if len(run.files) == 1 else root.name, [])
    for file in run.files:
        name = Path(*file.item.source.parts[len(root.parts) :]).as_posix()
        if not file.records:
            experiment.failures.append((name, f"It failed: {file.error}"))
        elif IMAGE not in file.item.outputs or file.records[0]["method"] == "corrupt":
            experiment.failures.append((name, "It was not restored."))
        else:
            try:
                experiment.images.extend(_evidence_of(file, name))
            except (ValueError, OSError) as error:
                experiment.failures.append((name, f"It could not be measured: {str(error).rstrip('.')}."))
    return experiment
