"""Which pixels of a layer are on show, in the current slice, or inside a Shapes layer."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from skimage.measure import grid_points_in_poly

from ...images.tiles import Box, size_of
from ...runtime.regions import Region
from .compat import camera_of, canvas_size
from .sources import SourceImage

_CORNERS_OF_AN_ELLIPSE = 96


def _point_in(viewer: Any, layer: Any) -> np.ndarray:
    return np.asarray(layer.world_to_data(viewer.dims.point[-layer.ndim :]))


def _shown_axes(viewer: Any, layer: Any) -> list[int]:
    """Return the layer's two axes that span a slice."""
    missing = viewer.dims.ndim - layer.ndim
    return [axis - missing for axis in viewer.dims.order if axis >= missing][-2:]


def slice_box(viewer: Any, source: SourceImage) -> Box:
    """Return the box of the layer's current slice."""
    layer = source.layer
    shape = source.pixels.shape
    steps = np.rint(_point_in(viewer, layer)).astype(int)
    shown = _shown_axes(viewer, layer)
    box = [slice(0, size) for size in shape]
    for axis in set(range(layer.ndim)) - set(shown):
        step = int(np.clip(steps[axis], 0, shape[axis] - 1))
        box[axis] = slice(step, step + 1)
    return tuple(box)


def visible_box(viewer: Any, source: SourceImage) -> Box | None:
    """Return the part of the current slice that the canvas shows, or None. In 3D it is the whole slice."""
    layer = source.layer
    box = list(slice_box(viewer, source))
    if viewer.dims.ndisplay == 3:
        return tuple(box)
    camera = camera_of(viewer)
    corners = []
    reach = np.asarray(canvas_size(viewer)) / (2 * camera.zoom)
    for signs in itertools.product((-1, 1), repeat=2):
        world = np.array(viewer.dims.point, float)
        world[list(viewer.dims.displayed)] = np.asarray(camera.center[-2:]) + reach * signs
        corners.append(layer.world_to_data(world[-layer.ndim :]))
    first = np.floor(np.min(corners, axis=0) + 0.501)
    last = np.ceil(np.max(corners, axis=0) + 0.499)
    for axis in _shown_axes(viewer, layer):
        box[axis] = slice(max(int(first[axis]), 0), min(int(last[axis]), box[axis].stop))
        if box[axis].start >= box[axis].stop:
            return None
    return tuple(box)


def capped_box(box: Box, fits: Callable[[Box], bool]) -> Box:
    """Return the middle of `box`, shrunk along its longest side until it fits."""
    sides = list(box)
    while not fits(tuple(sides)):
        axis = max(range(len(sides)), key=lambda index: size_of(tuple(sides[index : index + 1])))
        cut = (sides[axis].stop - sides[axis].start) // 32
        if not cut:
            break
        sides[axis] = slice(sides[axis].start + cut, sides[axis].stop - cut)
    return tuple(sides)


def outlines_of(shapes: Any, source: SourceImage) -> list[tuple[dict[int, int], np.ndarray]]:
    """Return, for each closed shape, the steps that fix its plane, and its corners as rows and columns."""
    layer = source.layer
    outlines = []
    shared = min(layer.ndim, shapes.ndim)
    for corners, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind in ("line", "path"):
            continue
        world = np.zeros((len(corners), layer.ndim))
        world[:, -shared:] = [shapes.data_to_world(corner)[-shared:] for corner in corners]
        points = np.array([layer.world_to_data(point) for point in world])
        if np.ptp(points[:, :-2], axis=0).any():
            raise ValueError(
                "A shape does not lie in the image's rows and columns; draw it in the default view."
            )
        plane = {axis: round(points[0, axis]) for axis in range(layer.ndim - shared, layer.ndim - 2)}
        points = points[:, -2:]
        if kind == "ellipse":
            angles = np.linspace(0, 2 * np.pi, _CORNERS_OF_AN_ELLIPSE, endpoint=False)[:, None]
            across = (points[1] - points[0]) / 2
            along = (points[3] - points[0]) / 2
            points = points.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along
        outlines.append((plane, points))
    return outlines


def region_within(outlines: list[tuple[dict[int, int], np.ndarray]], source: SourceImage) -> Region:
    """Return the pixels whose centres the outlines enclose. A shape without a plane applies to all planes."""
    shape = source.pixels.shape
    rows = len(shape) - source.rgb - 2
    pieces = []
    for plane, points in outlines:
        first = np.zeros(len(shape), int)
        last = np.array(shape)
        first[rows : rows + 2] = np.floor(points.min(axis=0))
        last[rows : rows + 2] = np.ceil(points.max(axis=0)) + 1
        for axis, step in plane.items():
            first[axis] = step
            last[axis] = step + 1
        first = np.maximum(first, 0)
        last = np.minimum(last, shape)
        if (first < last).all():
            enclosed = grid_points_in_poly(
                tuple((last - first)[rows : rows + 2]), points - first[rows : rows + 2]
            )
            pieces.append((first, last, enclosed[..., None] if source.rgb else enclosed))
    if not pieces:
        raise ValueError("No rectangle, ellipse or polygon of the Shapes layer covers the image; draw one.")
    origin = np.min([p[0] for p in pieces], axis=0)
    end = np.max([p[1] for p in pieces], axis=0)
    inside = np.zeros(end - origin, bool)
    for first, last, enclosed in pieces:
        inside[tuple(map(slice, first - origin, last - origin))] |= enclosed
    return Region(tuple(map(slice, origin.tolist(), end.tolist())), inside)


def show_slice(viewer: Any, layer: Any, pixel: tuple[int, ...]) -> np.ndarray:
    """Go to the slice that holds a pixel, and return the pixel's world coordinates."""
    world = np.array(viewer.dims.point, float)
    world[-layer.ndim :] = layer.data_to_world(pixel)
    if axes := viewer.dims.not_displayed:
        viewer.dims.set_point(axes, world[list(axes)].tolist())
    return world


def look_at(viewer: Any, layer: Any, pixel: tuple[int, ...], magnification: float) -> None:
    """Bring a pixel to the middle of the canvas, at least `magnification` screen pixels wide."""
    world = show_slice(viewer, layer, pixel)
    camera = camera_of(viewer)
    camera.zoom = max(camera.zoom, magnification / abs(layer.scale[-1]))
    camera.center = tuple(world[list(viewer.dims.displayed)])
