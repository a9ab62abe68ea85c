"""Records a release's public surface, and the files that it stores, in a folder beside this script.

Run it with that release installed: python tests/promises/record.py NAME
"""

import argparse
import dataclasses
import inspect
import json
import os
import sys
from pathlib import Path

import numpy as np
import yaml

import napari_impulse as ni
from napari_impulse.cli.arguments import build_parser
from napari_impulse.cli.main import main

# In µm. It is so coarse that, as a resolution, it could pass for one meant for print.
PIXEL_SIZE = 55.0


def keywords_of(function, *arguments):
    """What a function takes, by the list in its refusal of a name that it does not know."""
    try:
        function(*arguments, no_such_name=1)
    except (TypeError, ValueError) as error:
        return str(error).split("Choose from: ")[1].rstrip(".").split(", ")


def surface():
    """Lists of what exists. A later release's must each hold all of an earlier one's."""
    image, found = np.eye(8), {"names": ni.__all__}
    for name in filter(lambda name: callable(getattr(ni, name)), ni.__all__):
        thing = getattr(ni, name)
        parameters = list(inspect.signature(thing).parameters.values())
        found[f"{name} takes"] = [p.name for p in parameters if p.kind != p.VAR_KEYWORD]
        found[f"{name} by position"] = [
            f"{k} {p.name}" for k, p in enumerate(parameters) if p.kind == p.POSITIONAL_OR_KEYWORD
        ]
        if dataclasses.is_dataclass(thing):
            found[f"{name} has"] = [member for member in dir(thing) if not member.startswith("_")]
    found["corrupt keywords"] = keywords_of(ni.corrupt, image)
    for function, start in (
        (ni.restore, [image]),
        (ni.detect, [image]),
        (ni.recover, [image[0], image, (8,)]),
    ):
        for method in keywords_of(function, *start, "?"):
            found[f"{function.__name__} {method} keywords"] = keywords_of(function, *start, method)
    verbs = next(a for a in build_parser(None)._actions if isinstance(a, argparse._SubParsersAction))
    for verb, parser in verbs.choices.items():
        found[f"{verb} flags"] = sorted(parser._option_string_actions)
    manifest = yaml.safe_load(Path(ni.__file__).with_name("napari.yaml").read_text("utf-8"))["contributions"]
    found["commands"] = [command["id"] for command in manifest["commands"]]
    found["widgets"] = [f"{widget['command']} {widget['display_name']}" for widget in manifest["widgets"]]
    found["samples"] = [sample["key"] for sample in manifest["sample_data"]]
    return found


def noisy_ramp():
    return ni.corrupt(
        np.add.outer(np.arange(40, 72), np.arange(32)).astype("u1"), salt_pepper=0.05, seed=0
    ).image


def record(folder):
    folder.mkdir()
    os.chdir(folder)
    found = surface()
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(names)}" for key, names in found.items())
    Path("surface.json").write_text(f"{{\n{lines}\n}}\n")
    recipes = sys.modules.get("napari_impulse.files.recipes") or sys.modules["napari_impulse.recipes"]
    for name in keywords_of(ni.restore, np.eye(8), "?"):
        method = recipes._interpret({"format": recipes.FORMAT, "version": 1, "method": name}).method
        recipes.Recipe.of(method, ni.restore(noisy_ramp(), name).report.parameters).save(
            f"recipe-{name}.json"
        )
    np.save("raw.npy", noisy_ramp())
    main(["restore", "raw.npy", "missing.npy", "-o", "out/", "--mask", "--report", "report.json"])
    Path("report.json").write_text(Path("report.json").read_text().replace(str(Path.cwd()), "FOLDER"))
    for made in (Path("raw.npy"), *Path("out").iterdir()):
        made.unlink()
    Path("out").rmdir()
    record_results()


def record_results():
    """Result files with their record and pixel size, a table of changes, and a defect map."""
    ni.write("raw.ome.tif", ni.StoredImage(noisy_ramp(), "YX", (PIXEL_SIZE,) * 2, ("µm",) * 2))
    main(
        ["restore", "raw.ome.tif", "-o", "result.ome.tif", "--changes", "changes.csv", "--report", "run.json"]
    )
    raw = ni.read("raw.ome.tif")
    for suffix in ("tif", "png"):
        ni.write(f"result.{suffix}", ni.restore(raw.image), like=raw)
    darks = np.random.default_rng(0).poisson(20, (5, 32, 32)).astype("u1")
    darks[:, 7, 9] = 200
    np.save("darks.npy", darks)
    main(["defects", "darks.npy", "-o", "defects.tif"])
    for made in ("raw.ome.tif", "darks.npy", "run.json"):
        Path(made).unlink()


if __name__ == "__main__":
    record(Path(__file__).resolve().with_name(sys.argv[1]))
