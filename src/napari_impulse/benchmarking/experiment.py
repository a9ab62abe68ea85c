"""Variants × images × noises × seeds."""

import itertools
import numbers
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..comparison import score
from ..files.public import StoredImage
from ..images.values import as_image
from ..methods.corruption import Corrupt, Corruption, corrupting
from ..methods.steps.blur import is_blurred
from ..metrics import psnr
from ..results import Progress
from ..runtime.image_parameters import ImageParameters
from ..runtime.parameters import Keywords
from ..runtime.progress import Step
from ..solvers.iteration import finish, relay
from .curves import Curve
from .measures import DEFAULT_MEASURES
from .measuring import measure, overall_step, warm_up
from .noises import deblurs, name_of, settings_for
from .presets import preset_named
from .results import Benchmark, RunRow
from .variants import Variant


@dataclass(frozen=True, eq=False)
class NoisyCase:
    """One noisy image."""

    clean: np.ndarray
    noisy: np.ndarray
    noise: Keywords
    """The arguments of `corrupt` that made it."""
    scale: ImageParameters
    """The clean image's axes and range, by which all variants are scored alike."""

    @classmethod
    def of(cls, clean: np.ndarray, noise: Keywords, seed: int) -> "NoisyCase":
        """Return the case that adding `noise` to `clean` with this seed gives."""
        scale = Corruption.of(clean, noise).resolved
        noisy = finish(corrupting(clean, noise | {"seed": seed})).image
        return cls(clean=clean, noisy=noisy, noise=noise, scale=scale)

    def trials(self, variant: Variant) -> list[Keywords]:
        """Return the arguments of each run of a variant on this image."""
        axes = ImageParameters.from_declared(self.noise).keywords()
        return variant.trials(axes | settings_for(variant.method, self.noise))


def _run_once(
    variant: Variant, case: NoisyCase, arguments: Keywords, curves: bool, workers: int | None
) -> Generator[Step, None, tuple[RunRow, Curve]]:
    """Run a variant once, and return its row and its curve. An exception gives a row with the status "failed"."""
    score_iterate = partial(psnr, case.clean, value_range=case.scale.value_range) if curves else None
    try:
        result, curve = yield from measure(variant.method, case.noisy, arguments, workers, score_iterate)
    # A user's own rule may raise anything.
    except Exception as error:
        return {"status": "failed", "message": f"{type(error).__name__}: {error}"}, Curve()
    report = result.report
    messages = list(report.warnings)
    if is_blurred(case.noise) and not deblurs(variant.method):
        messages.append("This method does not remove the blur.")
    row = {
        **score(case.clean, result.image, case.scale),
        "iterations": report.iterations,
        "evaluations": report.evaluations,
        "gradient_evaluations": report.gradient_evaluations,
        "seconds": report.seconds,
        "status": report.status,
        "message": " ".join(messages),
        "parameters": {name: value for name, value in report.parameters.items() if value is not None},
    }
    return row, curve


@dataclass(frozen=True, eq=False)
class Experiment:
    """Variants, images, noises and seeds, checked at once so that no mistake waits for the end of a long run."""

    images: dict[str, np.ndarray]
    channel_axes: dict[str, int]
    variants: list[Variant]
    noises: dict[str, Keywords]
    seeds: list[int]
    measures: tuple[str, ...]

    @classmethod
    def of(cls, images: Any, variants: Any, noises: Any, seeds: Any) -> "Experiment":
        """Return the experiment that the arguments of `benchmark` describe, or raise if they are wrong."""
        measures: tuple[str, ...] = DEFAULT_MEASURES
        if isinstance(variants, str):
            preset = preset_named(variants)
            variants = preset.variants
            noises = preset.noises if noises is None else noises
            measures = preset.measures
        images = _checked_mapping(images, "images", "{'camera': array}")
        variants = _checked_mapping(variants, "variants", "{'FR': {'method': 'cg', 'rule': 'fr'}}")
        experiment = cls(
            images={name: _pixels(name, image) for name, image in images.items()},
            channel_axes={
                name: image.channel_axis
                for name, image in images.items()
                if isinstance(image, StoredImage) and image.channel_axis is not None
            },
            variants=[Variant.of(label, given) for label, given in variants.items()],
            noises=_named_noises(noises),
            seeds=_checked_seeds(seeds),
            measures=measures,
        )
        for image, noise in itertools.product(experiment.images, experiment.noises):
            try:
                Corruption.of(experiment.images[image], experiment.noise_on(image, noise))
            except ValueError as error:
                raise ValueError(f"The image {image!r}: {error}") from error
        return experiment

    def noise_on(self, image: str, noise: str) -> Keywords:
        """Return the arguments of `corrupt` for a noise, with the image's channel axis if its file gave one."""
        axis_argument = {"channel_axis": self.channel_axes[image]} if image in self.channel_axes else {}
        return self.noises[noise] | axis_argument

    def run(self, curves: bool, workers: int | None) -> Generator[Step, None, Benchmark]:
        """Run every variant on every noisy image, and yield the progress."""
        cases = list(itertools.product(self.images, self.noises, self.seeds))
        count = len(cases) * sum(len(variant.trials({})) for variant in self.variants)
        first_image, _, first_seed = cases[0]
        done = 0
        runs = []
        for image, noise, seed in cases:
            case = NoisyCase.of(self.images[image], self.noise_on(image, noise), seed)
            for variant in self.variants:
                trials = case.trials(variant)
                # Another noise may take another path through the code, but another image or seed does not.
                if (image, seed) == (first_image, first_seed):
                    warming = warm_up(variant.method, case.noisy, trials[0], workers)
                    yield from relay(warming, partial(overall_step, done, count))
                tried = []
                for arguments in trials:
                    running = _run_once(variant, case, arguments, curves, workers)
                    outcome = yield from relay(running, partial(overall_step, done, count))
                    tried.append(outcome)
                    done += 1
                row, curve = max(tried, key=lambda trial: trial[0].get("PSNR", -np.inf))
                names = {"image": image, "noise": noise, "seed": seed, "variant": variant.label}
                runs.append((names | {"method": variant.method.name} | row, curve))
        yield Step(Progress(1.0))
        return Benchmark(runs, self.measures)


def _checked_mapping(mapping: Any, argument: str, example: str) -> dict[str, Any]:
    """Return the mapping with its keys as text. `argument` and `example` are for the error message."""
    if not isinstance(mapping, Mapping):
        raise TypeError(
            f"{argument} is of type {type(mapping).__name__}; it must be a dict such as {example}."
        )
    named = {str(name): value for name, value in mapping.items()}
    if not named or len(named) < len(mapping):
        raise ValueError(f"{argument} must hold at least one entry, and no two with the same name.")
    return named


def _pixels(name: str, image: Any) -> np.ndarray:
    pixels = image.image if isinstance(image, StoredImage) else image
    return np.asarray(as_image(pixels, f"The image {name!r}"))


def _named_noises(noises: Any) -> dict[str, Keywords]:
    """Return the noises by name, once checked. A name that recurs gets its number in the list."""
    if not (isinstance(noises, Sequence) and noises and all(isinstance(noise, Mapping) for noise in noises)):
        raise TypeError(
            f"noises is {noises!r}; it must be a list of dicts, such as [{{'salt_pepper': 0.5}}]."
        )
    named: dict[str, Keywords] = {}
    for number, noise in enumerate(noises, 1):
        if Corrupt.of(noise, "a noise").seed is not None:
            raise ValueError("A noise cannot have a seed of its own; give the seeds as seeds=[...].")
        name = name_of(noise)
        named[f"{name} ({number})" if name in named else name] = dict(noise)
    return named


def _checked_seeds(seeds: Any) -> list[int]:
    """Return the seeds as a list, from a count or from a sequence of different whole numbers."""

    def is_whole(value: Any) -> bool:
        return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 0

    chosen = range(seeds) if is_whole(seeds) else seeds
    listed = isinstance(chosen, Sequence | np.ndarray) and len(chosen) > 0 and all(map(is_whole, chosen))
    if not listed or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"seeds is {seeds!r}; it must be a count of at least 1, or a list of different seeds."
        )
    return [int(seed) for seed in chosen]
