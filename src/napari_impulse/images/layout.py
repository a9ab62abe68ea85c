"""Which axis is which. Internally every image is viewed as (..., C, Z, Y, X)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .lazy import as_dask


@dataclass(frozen=True)
class Layout:
    """The roles of an image's axes.

    Z is the axis before the rows. It has length 1 in a plain 2D image, as C has in a grey one.
    """

    shape: tuple[int, ...]
    channel_axis: int | None
    spatial_ndim: int
    alpha: bool

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        channel_axis: int | None,
        spatial_ndim: int = 2,
        alpha: bool | None = None,
    ) -> "Layout":
        """Return the layout of an image, after checking the arguments.

        By default, a last axis of 4 channels has alpha.
        """
        ndim = len(shape)
        if channel_axis is not None:
            if not -ndim <= channel_axis < ndim:
                raise ValueError(
                    f"channel_axis is {channel_axis}, but an image of shape {shape} has axes 0 to {ndim - 1}."
                )
            channel_axis %= ndim
        if ndim - (channel_axis is not None) < spatial_ndim:
            raise ValueError(
                f"An image of shape {shape} with channel_axis={channel_axis} has fewer than "
                f"spatial_ndim={spatial_ndim} other axes; lower spatial_ndim or leave channel_axis out."
            )
        if alpha is None:
            alpha = channel_axis == ndim - 1 and shape[-1] == 4
        elif alpha and (channel_axis is None or shape[channel_axis] < 2):
            raise ValueError("alpha is True, which needs a channel_axis with at least two channels.")
        return cls(tuple(shape), channel_axis, spatial_ndim, alpha)

    @property
    def grid_axes(self) -> list[int]:
        """All axes but the channels', ending with rows and columns."""
        return [axis for axis in range(len(self.shape)) if axis != self.channel_axis]

    @property
    def colour_count(self) -> int:
        """The number of channels, without any alpha channel."""
        return 1 if self.channel_axis is None else self.shape[self.channel_axis] - self.alpha

    def arrange(self, array: Any) -> Any:
        """Return a (..., C, Z, Y, X) view of an array of the image's shape, without the alpha channel."""
        view = self._arranged(array)
        return view[..., :-1, :, :, :] if self.alpha else view

    def opacity(self, array: Any) -> Any:
        """Return a view of the alpha channel, stretched over the arranged view of an array in memory."""
        return np.broadcast_to(self._arranged(array)[..., -1:, :, :, :], self.arrange(array).shape)

    def alpha_box(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        """Return the same rows and columns in the alpha channel."""
        return tuple(
            slice(self.shape[axis] - 1, self.shape[axis]) if axis == self.channel_axis else side
            for axis, side in enumerate(box)
        )

    def _arranged(self, array: Any) -> Any:
        axes = self.grid_axes
        if self.channel_axis is None:
            return array[..., None, :, :, :] if len(axes) > 2 else array[None, None]
        view = array.transpose(*axes[:-3], self.channel_axis, *axes[-3:])
        return view if len(axes) > 2 else view[:, None]

    def align(self, array: Any, name: str, lazy: bool) -> Any:
        """Return `array` broadcast to the image's shape. It may lack the channel axis and leading axes."""
        array = as_dask(array) if lazy else np.asarray(array)
        shape = tuple(array.shape)
        if shape == self.shape:
            return array
        axes = self.grid_axes
        with_channels = list(range(len(self.shape)))
        frame_axes = [axis for axis in with_channels if axis not in axes[:-2]]
        # A defect map is a frame, channels and all, even where there are as many frames as channels.
        for candidates in (
            (frame_axes, axes, with_channels) if name == "defects" else (axes, with_channels, frame_axes)
        ):
            array_axes = candidates[-len(shape) :]
            if (
                len(shape) >= 2
                and set(axes[-2:]) <= set(array_axes)
                and shape == tuple(self.shape[a] for a in array_axes)
            ):
                index = tuple(slice(None) if axis in array_axes else None for axis in with_channels)
                return np.broadcast_to(array[index], self.shape)
        raise ValueError(
            f"{name} has shape {shape}, which does not match the image's {self.shape}. "
            f"Give the image's shape, or that of one plane, {tuple(self.shape[a] for a in axes[-2:])}."
        )

    def axis_warnings(self) -> list[str]:
        """Return a warning if the axes are probably not read as the user meant."""
        if self.channel_axis is not None or len(self.shape) < 3:
            return []
        width = self.shape[-1]
        if (width in (3, 4) and self.shape[-2] > 4) or (1 < width <= 8 and min(self.shape[-3:-1]) >= 32):
            return [
                f"An image of shape {self.shape} was read as planes {width} pixels wide. "
                "If those are colours or channels, pass channel_axis=-1."
            ]
        return []
