"""Finds the images in a TIFF or a set of them. Every page ends up in an image, or is named."""

import json
import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import tifffile

from ..axes import by_position
from ..channel_groups import Indices, as_group
from ..picture import CUT_SHORT, Stored, check_claim, unreadable
from ..raw import RawArray
from ..stores import Reopened
from . import imagej, ome, page_counts, relatives, sets
from .pages import Page, PageList, open_files, pages_in, require_unbroken_chain, require_whole
from .source import SHAPED_METADATA, Flavour, as_json, image_from_tags, pixel_size

_THUMBNAILS = "thumbnails"
_LATER_TAGS = "tags of the pages after the first"
# The private tags of LSM and STK cannot be written again, so OME takes over what they say.
_FLAVOURS: dict[str, Flavour] = {"imagej": "imagej", "shaped": "shaped", "lsm": "ome", "stk": "ome"}


def _with_levels(image: Stored, pages: PageList, candidates: list[PageList]) -> Stored:
    """Return the image with those `candidates` that are its pyramid levels. The rest count as thumbnails."""
    levels = [candidate.pixels() for candidate in candidates if candidate.is_smaller_copy_of(pages)]
    fitting = [level for level in levels if level.ndim == image.pixels.ndim]
    fitting.sort(key=lambda level: -math.prod(level.shape))
    thumbnails = [_THUMBNAILS] if len(fitting) < len(candidates) else []
    return replace(image, levels=fitting, parts=image.parts + thumbnails)


def _undescribed_images(files: Reopened, pages: list[Page]) -> list[Stored]:
    """Return the images in pages that no header describes.

    Pages of one layout form a stack, and only those marked as reduced are pyramid levels.
    """
    groups = defaultdict(list)
    for page in pages:
        groups[page.is_reduced, page.layout].append(page)
    stacks = [PageList.of(files, group, (len(group),) if len(group) > 1 else ()) for group in groups.values()]
    stacks += [sub for stack in stacks for sub in stack.sub_images()]
    reduced = [stack for stack in stacks if stack.page(0).keyframe.is_reduced]
    full = [stack for stack in stacks if stack not in reduced] or stacks
    images = []
    for stack in full:
        axes = "I" * len(stack.outer) + stack.page(0).keyframe.axes
        image = image_from_tags(stack.pixels(), axes, stack, flavour="pages", header={})
        siblings = [
            level
            for level in reduced
            if level.locations is stack.locations or (level.level is None and stack is full[0])
        ]
        images.append(_with_levels(image, stack, [level for level in siblings if level is not stack]))
    require_whole(pages)
    return images


def _with_uncounted_pages(images: list[Stored], files: Reopened, pages: list[Page]) -> list[Stored]:
    """Return `images` followed by images for `pages`, which the file's header does not count."""
    full = [page for page in pages if not page.is_reduced]
    if len(full) < len(pages):
        images = [replace(images[0], parts=[*images[0].parts, _THUMBNAILS]), *images[1:]]
    if not full:
        return images
    note = f"Its header does not count {len(full)} of its pages. They follow as a further image, without calibration."
    return images + [
        replace(image, warnings=[note, *image.warnings]) for image in _undescribed_images(files, full)
    ]


def _ome_image(
    files: Reopened,
    element: Element,
    image_annotations: list[Element],
    indices: Indices,
    pages: list[Page],
    header: dict[str, Any],
) -> Stored:
    """Return the image that an OME Image element describes, or one group of its channels."""
    outer, steps = ome.unfold_axes(
        {letter: len(along) for letter, along in indices.items()}, image_annotations
    )
    stack = PageList.of(files, pages, [size for _, size in outer])
    axes = "".join(letter for letter, _ in outer) + pages[0].layout[1]
    image = image_from_tags(stack.pixels(), axes, stack, flavour="ome", header=header)
    file = stack.page(0).parent
    documents = image.documents | _other_headers(file)
    drawings = [imagej.DRAWINGS] if file.is_imagej else []
    image = replace(image, documents=documents, parts=image.parts + drawings)
    return _with_levels(
        ome.with_metadata(image, element, image_annotations, steps), stack, stack.sub_images()
    )


def _read_ome(header: sets.Header) -> list[Stored]:
    files = open_files()
    pages_of = cache(pages_in)
    annotations = ome.annotations_in(header.root)
    images = []
    used = set[Page]()
    for number, element in enumerate(header.root.findall("Image")):
        try:
            whole, groups = sets.planes_of(header, element.findall("Pixels")[0], pages_of, len(used))
        except sets.UnusableHeaderError:
            raise
        except ValueError as error:
            images.append(unreadable(element.get("Name", ""), str(error)))
            continue
        image_annotations = ome.annotations_of(element, annotations)
        # The XML's own element can be written again only for an image that is still one.
        source_header = {"number": number} if len(groups) == 1 else {}
        for group, pages in groups:
            used.update(pages)
            image = _ome_image(
                files, element, image_annotations, indices=group, pages=pages, header=source_header
            )
            image = replace(image, documents=image.documents | {ome.XML: header.xml})
            images.append(as_group(image, group, whole))
    if not images:
        raise sets.UnusableHeaderError("its OME-XML describes no image")
    if any(image.fault for image in images):
        return images
    tiffs = [path for path in dict.fromkeys([*header.files, header.path]) if path.suffix.lower() != ".ome"]
    unused = [page for path in tiffs for page in pages_of(path) if page not in used]
    return _with_uncounted_pages(images, files, unused)


def _other_headers(file: Any) -> dict[str, str]:
    """Return what Micro-Manager and ScanImage keep outside the tags."""
    if file.is_micromanager:
        kept = {key: value for key, value in (file.micromanager_metadata or {}).items() if key != "IndexMap"}
        return {"Micro-Manager metadata": as_json(kept)}
    return {"ScanImage metadata": as_json(file.scanimage_metadata)} if file.is_scanimage else {}


def _series_pixels(files: Reopened, series: Any) -> tuple[Any, PageList]:
    """Return the pixels of one of tifffile's series, and the pages that hold its tags."""
    first = series.keyframe
    shape = tuple(series.shape)
    count = max(series.size // first.size, 1)
    path = Path(first.parent.filehandle.path)
    if series.transform is None and not series.is_multifile and series.dataoffset is not None:
        raw = RawArray(
            path, series.dataoffset, shape, series.dtype, byte_order=first.parent.byteorder
        ).checked()
        require_whole([Page.of(first)])
        return raw, PageList.of(files, [Page.of(first)], ())
    pages = [Page.of(page) for page in series[:count] if page is not None]
    if len(pages) < count:
        raise ValueError(
            f"its header promises {count} planes, and {len(pages)} are there. "
            "The acquisition may have been stopped, or the file only partly copied."
        )
    require_whole(pages)
    stack = PageList.of(files, pages, shape[: -len(first.shape)])
    if series.transform is None and shape[-len(first.shape) :] == first.shape:
        return stack.pixels(), stack
    check_claim(path, shape, series.dtype)
    return series.asarray(), stack


def _read_series(files: Reopened, file: Any, index: int) -> list[Stored]:
    series = file.series[index]
    pixels, pages = _series_pixels(files, series)
    flavour = _FLAVOURS.get(series.kind, "shaped")
    header = {}
    documents = _other_headers(file)
    if series.kind == "imagej":
        header = file.imagej_metadata
    elif series.kind == "shaped":
        text = series.keyframe.shaped_description or ""
        given = json.loads(text) if text.startswith("{") else {}
        header = {key: value for key, value in given.items() if key not in ("shape", "axes", "truncated")}
        documents |= {SHAPED_METADATA: as_json(header)} if header else {}
    image = image_from_tags(pixels, series.axes, pages, flavour, header)
    levels = [
        _series_pixels(files, level)[0] for level in series.levels[1:] if level.ndim == image.pixels.ndim
    ]
    parts = list(image.parts)
    if series.kind not in _FLAVOURS and len(series) > 1:
        parts.append(_LATER_TAGS)
    image = replace(
        image, levels=levels, name=series.name or "", documents=image.documents | documents, parts=parts
    )
    if series.kind == "lsm":
        return relatives.lsm(image, file.lsm_metadata)
    if series.kind == "stk":
        return relatives.stk(image, file.stk_metadata)
    if flavour == "imagej":
        return [imagej.with_metadata(image, series.keyframe, header)]
    return by_position(image, "R") if series.kind in ("mmstack", "ndtiff") else [image]


def _plain_pages(files: Reopened, file: Any, path: Path) -> list[Stored]:
    """Return the images of a file that has no header, or whose header does not match its pages."""
    images = _undescribed_images(files, pages_in(path))
    first = file.pages.first
    claimed = (file.imagej_metadata or {}).get("images", 0) * first.imagelength * first.imagewidth
    if sum(math.prod(image.pixels.shape) for image in images) < claimed:
        raise ValueError(CUT_SHORT)
    if file.is_metaseries:
        return [relatives.metaseries(image, file.metaseries_metadata) for image in images]
    if file.is_shaped:
        note = "It is read as plain pages, since its description gives another shape than they have."
        images[0] = replace(
            images[0], parts=[*images[0].parts, SHAPED_METADATA], warnings=[note, *images[0].warnings]
        )
    return images


def _read_single(path: Path) -> list[Stored]:
    """Return the images of one file, ignoring any OME-XML."""
    files = open_files()
    with tifffile.TiffFile(path, is_ome=False) as file:
        require_unbroken_chain(file)
        kind = file.series[0].kind if file.series else "generic"
        if kind in ("generic", "uniform") or (
            kind == "shaped" and not page_counts.descriptions_match_pages(file)
        ):
            return _plain_pages(files, file, path)
        # The second series of an LSM file is its thumbnails.
        count = 1 if kind == "lsm" else len(file.series)
        images = [image for index in range(count) for image in _read_series(files, file, index)]
        counted = page_counts.pages_in_series(file)
        return _with_uncounted_pages(
            images, files, pages_in(path)[counted:] if counted < len(file.pages) else []
        )


def read(path: Path) -> list[Stored]:
    header = None
    try:
        header = sets.header_of(path)
        return _read_ome(header) if header else _read_single(path)
    except sets.UnusableHeaderError as error:
        if path.suffix.lower() == ".ome" or (header and len(header.files) > 1):
            raise ValueError(f"{error}.") from error
        first, *others = _read_single(path)
        note = f"It is read as plain pages, since {error}."
        return [replace(first, parts=[*first.parts, ome.XML], warnings=[note, *first.warnings]), *others]


def members(path: Path) -> list[Path]:
    """Return the files of the set that `path` belongs to."""
    if header := sets.header_of(path):
        return list(dict.fromkeys([*header.files, header.path]))
    with tifffile.TiffFile(path) as file:
        if not (file.is_mmstack or file.is_ndtiff):
            return [path]
        return sorted(
            {Path(page.parent.filehandle.path) for series in file.series for page in series if page}
        )


def is_calibrated(path: Path) -> bool:
    """Return whether the first page shows that the file has a calibration or named axes."""
    with tifffile.TiffFile(path) as file:
        if file.is_ome or file.is_stk or file.is_lsm or file.is_metaseries:
            return True
        if (file.imagej_metadata or {}).keys() & {"unit", "spacing", "finterval", "channels"}:
            return True
        return bool(pixel_size(file.pages.first))
