"""How evenly a defect map covers a sample's shadow and the open beam, on real neutron radiographs."""

import argparse
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_impulse as ni

_EDGE = 15
"""The pixels this near to the sample's edge belong to neither part."""


def main(data: Path) -> None:
    stack = ni.read(data / "real/neutron_edge_8frames.tif").image
    dark = ni.read(data / "real/neutron_edge_dark.tif").image
    light = ndimage.uniform_filter(np.median(stack, axis=0), 9)
    is_lit = light > light.mean()
    shadow = ndimage.binary_erosion(~is_lit, iterations=_EDGE)
    beam = ndimage.binary_erosion(is_lit, iterations=_EDGE, border_value=1)
    print("| map made from | shadow | open beam | ratio |\n|---|---|---|---|")
    for name, frames in {"8 frames": stack, "4 of them": stack[::2], "one dark frame": dark}.items():
        found = ni.defect_map(frames)
        rates = found[shadow].mean(), found[beam].mean()
        print(f"| {name} | {rates[0]:.2%} | {rates[1]:.2%} | {rates[0] / rates[1]:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder")
    main(parser.parse_args().data)
