"""Draws the two charts of docs/measurements/photographs.md."""

from figures import ROOT
from matplotlib.figure import Figure

PICTURES = ROOT / "docs/measurements/images"


def quality_and_time(points, rivals, title):
    """`points` gives each method's seconds a megapixel and mean PSNR; `rivals` names those of other libraries."""
    figure = Figure((7.5, 4.8), layout="tight")
    axis = figure.subplots()
    for name, (pace, psnr) in points.items():
        marker, colour = ("s", "#d55e00") if name in rivals else ("o", "#0072b2")
        axis.plot(pace, psnr, marker, color=colour)
        # The label goes on the side away from the method that is nearest in quality.
        _, nearest_pace = min((abs(y - psnr), x) for other, (x, y) in points.items() if other != name)
        offset, side = ((-7, 0), "right") if nearest_pace > pace else ((7, 0), "left")
        axis.annotate(
            name.replace("`", ""), (pace, psnr), offset, textcoords="offset points", ha=side, va="center"
        )
    axis.set(xscale="log", xlabel="seconds a megapixel", ylabel="mean PSNR, dB", title=title)
    axis.margins(0.25, 0.08)
    figure.savefig(PICTURES / "quality_and_time.png", dpi=110)


def crops(images, box):
    figure = Figure((9, 5), layout="tight")
    for panel, (name, image) in zip(figure.subplots(2, len(images) // 2).flat, images.items(), strict=True):
        panel.imshow(image[box], cmap="gray", clim=(0, 255), interpolation="nearest")
        panel.set(title=name.replace("`", ""), xticks=[], yticks=[])
    figure.savefig(PICTURES / "crops.png", dpi=100)
