"""Damage to photographs, made by other programs than the simulator that the networks learned from.

Pictures are 8-bit, grey or RGB. Each function returns the damaged picture and the one to compare it with.
"""

import io
from fractions import Fraction

import av
import cv2
import imagecodecs
import numpy as np
import rawpy
import tifffile

_GAMMA = 2.2
_WHITE = 65535
_PHOTONS = 5000
OPENCV_DEMOSAICING = {
    "OpenCV, bilinear": cv2.COLOR_BayerRGGB2RGB,
    "OpenCV, edge-aware": cv2.COLOR_BayerRGGB2RGB_EA,
}
RAWPY_DEMOSAICING = {f"rawpy, {name}": rawpy.DemosaicAlgorithm[name] for name in ("VNG", "PPG", "AHD", "DCB")}
RESIZING = (cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_LANCZOS4)


def salted(picture, density, rng):
    """Half of the colour pictures get black and white specks, and the others specks in each colour by itself."""
    shape = picture.shape if picture.ndim == 2 or rng.random() < 0.5 else (*picture.shape[:2], 1)
    return np.where(rng.random(shape) < density, 255 * rng.integers(0, 2, shape), picture).astype(np.uint8)


def through_opencv_jpeg(picture, quality):
    ordered = picture if picture.ndim == 2 else picture[..., ::-1]
    stored = cv2.imencode(".jpg", ordered, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return imagecodecs.jpeg8_decode(stored.tobytes())


def through_ffmpeg_jpeg(picture, quality):
    """This encoder shares neither code nor quantisation tables with libjpeg. Its scale is matched roughly."""
    scale = str(max(round((100 - quality) / 6), 1))
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.height, encoder.width = picture.shape[:2]
    encoder.pix_fmt = "yuvj420p"
    encoder.time_base = Fraction(1)
    encoder.options = {"qmin": scale, "qmax": scale}
    rgb = picture if picture.ndim == 3 else np.dstack([picture] * 3)
    (packet,) = (
        encoder.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24")) + encoder.encode()
    )
    decoded = imagecodecs.jpeg8_decode(bytes(packet))
    return decoded if picture.ndim == 3 else decoded[..., 1]


def salted_then_compressed(picture, through_jpeg, rng):
    return through_jpeg(salted(picture, rng.uniform(0.02, 0.2), rng), int(rng.integers(65, 97))), picture


def salted_then_resized(picture, rng):
    factor = rng.uniform(0.8, 1.6)
    method = RESIZING[rng.integers(len(RESIZING))]
    pictures = salted(picture, rng.uniform(0.02, 0.2), rng), picture
    return [cv2.resize(each, None, fx=factor, fy=factor, interpolation=method) for each in pictures]


def _through_rawpy(mosaic, algorithm):
    tags = [
        (33421, "H", 2, (2, 2)),  # CFARepeatPatternDim
        (33422, "B", 4, (0, 1, 1, 2)),  # CFAPattern
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50717, "I", 1, _WHITE),  # WhiteLevel
    ]
    tifffile.imwrite(stored := io.BytesIO(), mosaic, photometric="cfa", extratags=tags, metadata=None)
    stored.seek(0)
    with rawpy.imread(stored) as raw:
        return raw.postprocess(
            demosaic_algorithm=algorithm,
            output_color=rawpy.ColorSpace.raw,
            user_wb=[1, 1, 1, 1],
            no_auto_bright=True,
            adjust_maximum_thr=0,
            gamma=(1, 1),
            output_bps=16,
        )


def _developed(mosaic, method):
    counts = np.rint(mosaic.clip(0, 1) * _WHITE).astype(np.uint16)
    if method in OPENCV_DEMOSAICING:
        light = cv2.cvtColor(counts, OPENCV_DEMOSAICING[method])
    else:
        light = _through_rawpy(counts, RAWPY_DEMOSAICING[method])
    return np.rint(255 * (light / _WHITE) ** (1 / _GAMMA)).astype(np.uint8)


def with_sensor_defects(picture, method, is_dead, quality, rng):
    """0.05% of the sensor's pixels are dead, or hot by 30 to 100% of the range. A third result marks them."""
    rgb = np.broadcast_to(np.atleast_3d(picture), (*picture.shape[:2], 3))
    y, x = np.indices(picture.shape[:2])
    mosaic = rng.poisson(_PHOTONS * (rgb[y, x, y % 2 + x % 2] / 255) ** _GAMMA) / _PHOTONS
    faulty = rng.random(mosaic.shape) < 0.0005
    wrong = 0 if is_dead else mosaic + rng.uniform(0.3, 1, mosaic.shape)
    pictures = [_developed(each, method) for each in (np.where(faulty, wrong, mosaic), mosaic)]
    return *(through_opencv_jpeg(each, quality) if quality else each for each in pictures), faulty


def dusty(picture, is_soft, rng):
    """Light and dark specks, 2 to 5 pixels wide, on about 1% of the picture, and six thin scratches."""
    damaged = picture.copy()
    size = np.array(picture.shape[1::-1])
    edge = cv2.LINE_AA if is_soft else cv2.LINE_8
    shift = 4

    def tone():
        return (int(rng.choice([rng.integers(0, 30), rng.integers(226, 256)])),) * 3

    def fixed(values):
        return tuple(np.rint(values * 2**shift).astype(int).tolist())

    for _ in range(size.prod() // 1200):
        radii = (rng.uniform(2, 5, 2) - 1) / 2
        cv2.ellipse(
            damaged,
            fixed(rng.random(2) * size),
            fixed(radii),
            rng.uniform(0, 180),
            0,
            360,
            tone(),
            -1,
            edge,
            shift,
        )
    for _ in range(6):
        start = rng.random(2) * size
        cv2.line(damaged, fixed(start), fixed(start + rng.normal(0, 70, 2)), tone(), 1, edge, shift)
    return damaged, picture
