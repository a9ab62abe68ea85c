"""A new method is one file."""

import runpy

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_impulse as ni
from napari_impulse.files.recipes import Recipe, load_recipe
from napari_impulse.methods.catalogue import METHODS

ONE_FILE = """
from typing import Annotated

from scipy import ndimage

from napari_impulse.methods.catalogue import METHODS
from napari_impulse.runtime.method import Method, Plan, Solution
from napari_impulse.runtime.parameters import Number
from napari_impulse.solvers.iteration import Outcome, Stage


@METHODS.add
class GreyOpening(Method):
    name, title = "grey-opening", "Opening"
    description = "Cuts off narrow peaks."

    peak_width: Annotated[int, Number("The widest peak.", low=2, high=9, integer=True, basic=True)] = 3

    def plan(self, scene):
        return Plan(self, self.solve, "Cut off the peaks.", margin=self.peak_width)

    def solve(self, block, pool):
        yield Stage(until=1)
        opened = ndimage.grey_opening(block.pixels, (1, self.peak_width, self.peak_width))
        return Solution(opened < block.pixels, Outcome(opened))
"""


@pytest.fixture
def opened(tmp_path, monkeypatch, photo):
    """Enters the method, and gives what it should make of the photo at a width of 5."""
    monkeypatch.setattr(METHODS, "_entries", dict(METHODS))
    (tmp_path / "opening.py").write_text(ONE_FILE)
    runpy.run_path(str(tmp_path / "opening.py"))
    return ndimage.grey_opening(photo, 5)


def test_it_is_validated_and_tiled(opened, photo):
    with pytest.raises(ValueError, match="peak_width is 10; it must be an integer from 2 to 9"):
        ni.restore(photo, "grey-opening", peak_width=10)
    lazy = ni.restore(da.from_array(photo, 32), "grey-opening", peak_width=5).image
    assert lazy.npartitions > 4
    np.testing.assert_array_equal(lazy, opened)


def test_it_has_flags_and_a_recipe(opened, photo, command):
    np.save("in.npy", photo)
    Recipe.of(METHODS["grey-opening"], {"peak_width": 5}).save("recipe.json")
    assert load_recipe("recipe.json").parameters["peak_width"] == 5
    for options in ("--method grey-opening --peak-width 5", "--recipe recipe.json"):
        command("restore", "in.npy", "-o", "out.npy", "--overwrite", *options.split())
        np.testing.assert_array_equal(np.load("out.npy"), opened)


def test_it_has_a_widget_for_the_manifest_to_name(opened, qtbot):
    from napari.components import ViewerModel

    from napari_impulse.widgets.docks import catalogue

    control = catalogue.GreyOpeningWidget(ViewerModel()).form["peak_width"]
    assert (control.value, control.tooltip) == (3, "The widest peak.")
