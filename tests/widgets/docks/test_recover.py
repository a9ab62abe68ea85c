import pytest

import napari_impulse as ni


@pytest.mark.filterwarnings("ignore:The solver reached its iteration cap")
@pytest.mark.parametrize("published", [False, True])
def test_compressed_sensing_samples_with_the_operator_of_its_switch(model, unshown, click, photo, published):
    image = photo[:32, :32] / photo.max()
    model.add_image(image)
    widget = unshown("Compressed sensing")
    widget.sensing.adopt({"stable": 1e-4, "seed": 3})
    widget.methods.form.adopt({"published": published, "outer_iter": 2, "inner_iter": 20})
    click(widget)

    operator = ni.partial_dct(image.shape, seed=3, published=published)
    samples = ni.corrupt(operator @ image.ravel(), stable=1e-4, clip=False, value_range=(0, 1), seed=3).image
    expected = ni.recover(samples, operator, image.shape, published=published, outer_iter=2, inner_iter=20)
    assert model.layers[1].data == pytest.approx(expected.image.clip(0, 1), abs=1e-6)
