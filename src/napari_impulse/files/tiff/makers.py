"""The pixel size in the tags of an instrument's maker, which counts for more than the resolution beside it."""

from typing import Any

from ..picture import Spacing
from ..units import calibration, in_micrometres, number, round_off

_OLYMPUS_SIS = 33560
_ZEISS_SEM = 34118
_FLUOVIEW = 34361
_FEI_SFEG = 34680
_FEI_HELIOS = 34682
_TVIPS = 37706
_ZEISS_REFERENCE_WIDTH = 1024


def _tag_dict(page: Any, code: int) -> dict[str, Any]:
    """Return the dictionary that tifffile parses from a tag, or an empty one."""
    value = page.tags.valueof(code)
    return value if isinstance(value, dict) else {}


def _spacing(width: Any, height: Any, unit: str) -> Spacing:
    sizes = (in_micrometres(number(size) or 0, unit) or 0 for size in (width, height))
    return calibration({axis: (round_off(size), "µm") for axis, size in zip("XY", sizes, strict=True)})


def _fei(page: Any) -> Spacing:
    header = _tag_dict(page, _FEI_SFEG) | _tag_dict(page, _FEI_HELIOS)
    scan = header.get("Scan")
    # Another width means that some program has resized or cropped it since.
    if not scan or header.get("Image", {}).get("ResolutionX", page.imagewidth) != page.imagewidth:
        return {}
    return _spacing(scan.get("PixelWidth"), scan.get("PixelHeight"), "m")


def _zeiss(page: Any) -> Spacing:
    """Return the pixel size of a Zeiss SEM image.

    Its "Pixel Size" is that of an image 1024 pixels wide, and only its "Image Pixel Size" is this image's.
    """
    header = _tag_dict(page, _ZEISS_SEM)
    for key, pixels in (("ap_image_pixel_size", 1), ("ap_width", page.imagewidth)):
        match header.get(key):
            case (_, int() | float() as length, str() as unit):
                return _spacing(length / pixels, length / pixels, unit)
    match header.get(""):
        case (_, _, _, float() as metres, *_):
            size = metres * _ZEISS_REFERENCE_WIDTH / page.imagewidth
            return _spacing(size, size, "m")
    return {}


def _olympus_sis(page: Any) -> Spacing:
    header = _tag_dict(page, _OLYMPUS_SIS)
    # An image without a calibration says one metre.
    if header.get("pixelsizex", 1) == 1:
        return {}
    return _spacing(header["pixelsizex"], header.get("pixelsizey"), "m")


def _fluoview(page: Any) -> Spacing:
    dimensions = _tag_dict(page, _FLUOVIEW).get("Dimensions", ())
    sizes = {name.upper(): (step, unit) for name, count, _, step, unit in dimensions if count > 1 and unit}
    return calibration({letter: sizes[letter] for letter in "XYZT" if letter in sizes})


def _tvips(page: Any) -> Spacing:
    header = _tag_dict(page, _TVIPS)
    if "PixelSizeX" not in header:
        return {}
    return _spacing(header["PixelSizeX"], header["PixelSizeY"], "nm")


def _aperio(page: Any) -> Spacing:
    if not page.is_svs:
        return {}
    fields = (field.partition("=") for field in page.description.split("|"))
    size = next((value for key, _, value in fields if key.strip() == "MPP"), None)
    return _spacing(size, size, "µm")


def pixel_size(page: Any) -> Spacing:
    """Return the pixel size from the first maker's tag that gives one, or an empty spacing."""
    readers = _fei, _zeiss, _olympus_sis, _fluoview, _tvips, _aperio
    return next(filter(None, (reader(page) for reader in readers)), {})
