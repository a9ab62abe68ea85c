import numpy as np
from skimage import data

from napari_impulse.kernels.threads import Pool
from napari_impulse.models.photo_networks import SMEARED
from napari_impulse.solvers.iteration import finish
from napari_impulse.solvers.picture_passes import predict


def test_tiles_give_what_the_network_gives_for_the_whole_picture():
    picture = np.ascontiguousarray(data.coffee()[:320, :64].transpose(2, 0, 1) / np.float32(255))
    estimate, log_odds = SMEARED.run(picture[None])
    tiled = finish(predict(SMEARED, picture, Pool(2)))
    np.testing.assert_allclose(tiled.estimate, estimate[0].clip(0, 1), atol=1e-4)
    np.testing.assert_allclose(tiled.log_odds, log_odds[0, 0], atol=1e-2)
