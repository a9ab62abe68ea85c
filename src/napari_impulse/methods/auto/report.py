"""From the diagnoses of all planes and regions to a run's report: the parameters, the summary and the warnings."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ...detection.candidates import label_touching
from ...images.block import Block
from ...images.layout import Layout
from ...models import networks
from ...runtime.method import Conclusion, Solution
from ...runtime.progress import Finding
from ..steps.noise import NOTABLE_GAUSSIAN
from ..taught import describe_taught, taught_warnings
from .diagnosis import Diagnoses, Diagnosis, union
from .effort import Effort
from .parameters import MAX_SENSITIVITY, DiagnosedParameters, SparseParameters

_NAMED = 5
# Densities within this ratio, or two points, are given as one figure.
_ALIKE = 1.25
# Repairs that add or remove this share of a channel's signal are warned of.
_NOTABLE_CHANGE = 0.1
# With at least this share of both, salt and pepper cannot be mistaken, however much signal it replaces.
_BOTH_ENDS = 0.1
_NOISES_FROM_LEAST = ("clean", "hot-pixels", "salt-pepper", "random-valued", "smeared")
_DIAGNOSED = ("noise", "density", "salt_fraction", "gaussian")


class PlaneNote(NamedTuple):
    """What is kept of a diagnosis. It is plain data, so that it can be stored with a tile."""

    noise: str | None
    density: float | None
    salt_fraction: float | None
    gaussian: float | None
    detector: str
    lines: list[tuple[bool, int]]
    """For each bad line that was repaired: whether it is a row, and its index."""
    is_classified: bool
    """Whether the classifier found any of the repaired pixels."""
    suspects: int
    added: float
    """What the repairs added to the sum of the plane's values, which was `signal` before."""
    signal: float
    has_dust: bool = False
    is_filled_by_network: bool = False
    """Whether a network for photographs gave any of the new values."""
    hides_dust: bool = False


class SignalBalance:
    """Remembers the values that a repair is about to replace, to tell how much signal it adds or removes."""

    def __init__(self, block: Block, diagnoses: Diagnoses) -> None:
        self._before = {}
        for (c, z), diagnosis in diagnoses.items():
            pixels = block.pixels[c, z]
            is_unmistakable = _BOTH_ENDS < (diagnosis.salt_fraction or 0) < 1 - _BOTH_ENDS
            mask = union(diagnosis.defects, diagnosis.dust, None if is_unmistakable else diagnosis.extremes)
            indices = np.empty(0, np.intp) if mask is None else np.flatnonzero(mask)
            signal = float(np.einsum("ij->", pixels)) - pixels.size * block.units[c].zero
            self._before[c, z] = indices, pixels.take(indices), signal, block.units[c].size

    def of(self, plane: tuple[int, int], solution: Solution) -> tuple[float, float]:
        """Return what a solution adds to the sum of a plane, and that sum, in the image's units."""
        indices, values, signal, unit = self._before[plane]
        if solution.outcome is None:
            return 0.0, signal * unit
        added = np.sum(solution.outcome.pixels[plane].take(indices) - values, dtype=np.float64)
        return float(added) * unit, signal * unit


def _count_suspects(diagnosis: Diagnosis, mask: np.ndarray, inner: tuple[slice, ...]) -> int:
    """Count the objects that were judged and left. Those in a tile's margin belong to its neighbour."""
    left = diagnosis.judged[~mask.take(diagnosis.judged)]
    if not len(left):
        return 0
    y, x = np.divmod(left, mask.shape[1])
    rows, columns = inner
    left = left[(y >= rows.start) & (y < rows.stop) & (x >= columns.start) & (x < columns.stop)]
    return int(label_touching(np.sort(left), (1, *mask.shape)).max(initial=-1)) + 1


def notes(
    block: Block, diagnoses: Diagnoses, solution: Solution, balance: SignalBalance
) -> list[tuple[int, int, tuple[Any, ...]]]:
    """Return a note for each plane of a block, with its channel and z."""
    plane_notes = []
    for (c, z), diagnosis in diagnoses.items():
        mask = solution.mask[c, z]
        added, signal = balance.of((c, z), solution)
        if solution.outcome is not None:
            mended = diagnosis.network_change * block.units[c].size
            added += mended
            signal -= mended
        note = PlaneNote(
            noise=diagnosis.noise,
            density=diagnosis.density,
            salt_fraction=diagnosis.salt_fraction,
            gaussian=diagnosis.gaussian,
            detector=diagnosis.detector,
            lines=[
                (line.is_row, index)
                for line in diagnosis.lines
                for index in range(line.across.start, line.across.stop)
            ],
            is_classified=bool(np.any(mask.take(diagnosis.judged) & (diagnosis.probabilities > 0))),
            suspects=_count_suspects(diagnosis, mask, block.inner_box),
            added=added,
            signal=signal,
            has_dust=diagnosis.dust is not None,
            hides_dust=diagnosis.hides_dust,
            is_filled_by_network=diagnosis.filled_by_network is not None,
        )
        plane_notes.append((c, z, tuple(note)))
    return plane_notes


def suspects_warning(count: int, sensitivity: float = 1.0) -> str:
    """Return the warning that `count` doubtful spots were left. It suggests twice the sensitivity, if that is legal."""
    noun = "suspects" if count > 1 else "suspect"
    warning = f"Left {count:,} {noun}, which may be real (see result.suspects)."
    if 2 * sensitivity <= MAX_SENSITIVITY:
        warning += f" A sensitivity of {2 * sensitivity:g} repairs such spots."
    return warning


def _listed(names: Sequence[str]) -> str:
    """Return the names as a list in prose, with only a count for those after the first few."""
    shown = list(names[:_NAMED])
    if len(names) > _NAMED:
        shown.append(f"{len(names) - _NAMED:,} more")
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def _percent(share: float) -> str:
    """Return a share as a percentage with two significant digits, without the sign."""
    return f"{float(f'{100 * share:.2g}'):g}"


def _describe_noise(notes: Sequence[PlaneNote]) -> str:
    """Return a phrase for the noise in these notes, which are all of one kind."""
    densities = [note.density or 0.0 for note in notes]
    if max(densities) <= max(_ALIKE * min(densities), min(densities) + 0.02):
        share = f"{_percent(fmean(densities))}%"
    else:
        share = f"{_percent(min(densities))} to {_percent(max(densities))}%"
    salt = fmean(0.5 if note.salt_fraction is None else note.salt_fraction for note in notes)
    commoner = "salt" if salt > 0.5 else "pepper"
    extremes = "salt-and-pepper" if 0.02 < salt < 0.98 else commoner
    return {
        "clean": "no impulse noise",
        "salt-pepper": f"{share} {extremes} noise",
        "random-valued": f"about {share} random-valued impulses",
        "hot-pixels": "dust or scratches" if any(note.has_dust for note in notes) else "hot or dead pixels",
        "smeared": "impulses that JPEG or resizing has smeared",
    }[str(notes[0].noise)]


class Findings:
    """The notes of a whole run, by plane. A large plane has one for each region."""

    def __init__(self, findings: Iterable[Finding], layout: Layout) -> None:
        self._layout = layout
        self._axes = [axis for axis in range(len(layout.shape)) if axis not in layout.grid_axes[-2:]]
        self._notes: dict[tuple[int, ...], list[PlaneNote]] = defaultdict(list)
        self._changed: dict[tuple[int, ...], int] = defaultdict(int)
        self._lines: set[tuple[bool, int]] = set()
        for corner, changed, fields in sorted(findings, key=lambda finding: finding[0]):
            plane = tuple(corner[axis] for axis in self._axes)
            note = PlaneNote(*fields)
            self._notes[plane].append(note)
            self._changed[plane] += changed
            for is_row, index in note.lines:
                self._lines.add((is_row, index + corner[layout.grid_axes[-2 if is_row else -1]]))
        self._all = [note for notes in self._notes.values() for note in notes]

    def agreed(self) -> dict[str, Any]:
        """Return the diagnosed parameters that all planes share. The others are None, to be worked out again."""
        columns = {name: {getattr(note, name) for note in self._all} for name in _DIAGNOSED}
        return {name: values.pop() if len(values) == 1 else None for name, values in columns.items()}

    @property
    def detectors(self) -> list[str]:
        """The detectors that found something, the heaviest noise first."""
        used = {note.detector for note in self._all if note.noise != "clean"}
        return sorted(used, key=_NOISES_FROM_LEAST.index, reverse=True)

    @property
    def any_changed(self) -> bool:
        return any(self._changed.values())

    @property
    def any_hide_dust(self) -> bool:
        return any(note.hides_dust for note in self._all)

    @property
    def any_classified(self) -> bool:
        return any(note.is_classified for note in self._all)

    def describe_fill(self, effort: Effort, detector: str) -> str:
        """Return where the new values came from."""
        if detector == "hot-pixels" and any(note.is_filled_by_network for note in self._all):
            return f"and their halos with the help of the trained model {networks.NAME}"
        if detector == "hot-pixels" and any(note.has_dust for note in self._all) and not effort.best:
            return "along the contours"
        return effort.describe_fill(detector)

    def _name(self, plane: tuple[int, ...]) -> str:
        """Return a plane's name for the summary, such as "frame 2 of 5, channel 1"."""
        shape = self._layout.shape
        channel_axis = self._layout.channel_axis
        steps = {axis: step for axis, step in zip(self._axes, plane, strict=True) if shape[axis] > 1}
        channel = (
            [f"channel {steps.pop(channel_axis)}"]
            if channel_axis is not None and channel_axis in steps
            else []
        )
        frame = [f"frame {step} of {shape[axis]}" for axis, step in steps.items()]
        return ", ".join((frame if len(frame) < 2 else [f"plane {tuple(steps.values())}"]) + channel)

    def describe_noise(self) -> str:
        """Return what was found, with no full stop."""
        by_noise: dict[str, dict[tuple[int, ...], list[PlaneNote]]] = defaultdict(dict)
        for plane, notes in self._notes.items():
            noise = max((str(note.noise) for note in notes), key=_NOISES_FROM_LEAST.index)
            by_noise[noise][plane] = [note for note in notes if note.noise == noise]
        sigma = float(np.median([note.gaussian or 0.0 for note in self._all]))
        opening = "Found "
        if sigma >= NOTABLE_GAUSSIAN:
            opening += f"Gaussian noise (σ {sigma:.0%} of the range) and "
        parts: list[str] = []
        for _, planes in sorted(by_noise.items(), key=lambda item: (len(item[1]), item[0] == "clean")):
            words = _describe_noise([note for notes in planes.values() for note in notes])
            is_rest = len(parts) == len(by_noise) - 1 and len(planes) > 1
            where = "the others" if is_rest else _listed(list(map(self._name, planes)))
            parts.append(words if len(by_noise) == 1 else f"{words} in {where}")
        return opening + "; ".join(parts)

    def describe_changes(self) -> str:
        """Name the bad lines, and where the changes lie if planes differ by more than chance; with a leading space."""
        names = [f"{'row' if is_row else 'column'} {index}" for is_row, index in sorted(self._lines)]
        lines = f" Mended the bad {_listed(names)}." if names else ""
        counts = self._changed
        most = max(counts.values())
        if most <= _ALIKE * min(counts.values()) + 4 * most**0.5:
            return lines
        top = sorted((plane for plane in counts if counts[plane]), key=lambda plane: -counts[plane])[:_NAMED]
        named = "; ".join(f"{counts[plane]:,} in {self._name(plane)}" for plane in top)
        rest = sum(counts.values()) - sum(counts[plane] for plane in top)
        return f"{lines} The changes are {named}{f'; {rest:,} elsewhere' if rest else ''}."

    def warnings(self, learned: bool, sensitivity: float) -> list[str]:
        """Return the run's warnings. `learned` says whether the user wants the classifier."""
        messages = []
        if count := sum(note.suspects for note in self._all):
            messages.append(suspects_warning(count, sensitivity))
        channel_axis = self._layout.channel_axis
        totals = defaultdict[int, np.ndarray](lambda: np.zeros(2))
        for plane, notes in self._notes.items():
            channel = 0 if channel_axis is None else plane[self._axes.index(channel_axis)]
            for note in notes:
                totals[channel] += (note.added, note.signal)
        for channel, (added, signal) in totals.items():
            if 0 < _NOTABLE_CHANGE * signal < abs(added):
                share = abs(added) / signal
                change = f"added {share:,.0%} to" if added > 0 else f"removed {min(share, 1):.0%} of"
                whose = "the image" if channel_axis is None else f"channel {channel}"
                messages.append(
                    f"The repairs {change} the summed signal of {whose}. Check in the residual that this is right."
                )
        if learned and "hot-pixels" in self.detectors and (problem := networks.runtime_problem()):
            messages.append(
                f"Hot pixels were found by a plain rule, without the trained model, because {problem}."
            )
        return messages


def describe_sources(parameters: SparseParameters, findings: Findings, summary: str) -> str:
    """Return sentences on the model, if `summary` lacks it, and on a modality, which may have come from a file."""
    sentences = ""
    if findings.any_classified and networks.NAME not in summary:
        sentences += f" The trained model {networks.NAME} found the defects."
    if parameters.modality:
        sentences += f" Used the defaults for {parameters.modality}."
    return sentences


def conclude(
    parameters: DiagnosedParameters,
    masked: bool,
    effort: Effort,
    task: str,
    notes: list[Finding],
    layout: Layout,
) -> Conclusion:
    """Return the report of `auto` or a related method. `task` is "restore", "deblur" or "detect"."""
    findings = Findings(notes, layout)
    agreed = findings.agreed()
    detector = "mask" if masked else next(iter(findings.detectors), None)
    summary = "Took the given mask" if masked else findings.describe_noise()
    if task == "deblur":
        summary += ", and deblurred the image from its good pixels."
    elif effort.denoise and agreed["gaussian"] != 0:
        summary += ", and removed the Gaussian noise too, by similar patches."
    elif task == "restore" and detector:
        summary += f", and filled the bad pixels {findings.describe_fill(effort, detector)}."
    elif task == "restore" and findings.any_changed:
        summary += ", and filled the pixels that were missing or known to be bad."
    else:
        summary += "."
    warnings = findings.warnings(effort.learned, parameters.sensitivity)
    if parameters.dust and findings.any_hide_dust:
        warnings.append(
            "Dust could not be told from so many impulses, and was left. Restore the result again."
        )
    if detector and (credit := effort.credit(detector)):
        if effort.describe_fill(detector) not in summary:
            summary += credit
        if not effort.uses_networks(detector):
            warnings.append(credit.strip())
    if task == "restore" and not effort.denoise:
        summary += findings.describe_changes()
    summary += describe_sources(parameters, findings, summary)
    if not masked:
        summary += describe_taught(parameters.taught, effort.learned)
        warnings += taught_warnings(parameters.taught, effort.learned)
    return Conclusion(replace(parameters, **agreed), summary, warnings)
