"""CZI, LIF, MCD and DNG files are made here and read by the real readers. ND2's reader is stood in for."""

import pickle
import struct
from pathlib import Path
from types import SimpleNamespace

import liffile
import nd2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from pylibCZIrw import czi


def test_czi_scenes_channels_and_calibration(read, rewrite, planes):
    scenes = planes.reshape(2, 3, 2, 24, 32)
    with czi.create_czi("a.czi") as file:
        for s, z, c in np.ndindex(2, 3, 2):
            file.write(scenes[s, z, c], location=(10 * s - 5, 0), plane={"Z": z, "C": c}, scene=s)
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, scale_x=2e-7, scale_y=2e-7)
    for image, expected in zip(read("a.czi"), scenes.swapaxes(1, 2), strict=True):
        assert_array_equal(pickle.loads(pickle.dumps(image.pixels))[:, 1:, 3:9, 5:], expected[:, 1:, 3:9, 5:])
    rewrite("a.czi", "b.ome.tif", 1)
    (image,) = read("b.ome.tif")
    assert (image.axes, image.channel_names) == ("CZYX", ["DAPI", "GFP"])
    assert image.spacing == {"X": (0.2, "µm"), "Y": (0.2, "µm")}


def test_a_czi_mosaic_in_colour(read, planes):
    tiles = np.moveaxis(planes[:6].reshape(2, 3, 24, 32), 1, -1).copy()
    with czi.create_czi("a.czi") as file:
        for k, tile in enumerate(tiles):
            file.write(tile, location=(32 * k, 0))
    (image,) = read("a.czi")
    assert_array_equal(image.pixels[...], np.hstack(tiles)[..., ::-1])
    assert (image.axes, image.spacing) == ("YXS", {}) and "joined" in image.warnings[0]


def test_a_czi_that_was_stopped_gets_no_black_plane(read, planes):
    with czi.create_czi("a.czi") as file:
        for t, c in [(0, 0), (0, 1), (1, 0)]:
            file.write(planes[t], plane={"T": t, "C": c})
    with pytest.raises(ValueError, match="promise 4 planes, and 3 are there"):
        read("a.czi")


def write_lif(pixels, axes):
    """Every step is 2 µm or 2 s. Colours are stored as BGR."""
    channels = dimensions = ""
    for letter, size, stride in zip(axes, pixels.shape, pixels.strides, strict=True):
        if letter in "CS":
            channels = "".join(
                f'<ChannelDescription DataType="0" ChannelTag="{(3 - k) * (letter == "S")}" '
                'Resolution="16" Min="0" Max="1" '
                f'NameOfMeasuredQuantity="" Unit="" LUTName="{("Red", "Green", "Blue")[k]}" IsLUTInverted="0" '
                f'BytesInc="{k * stride}" BitInc="0"/>'
                for k in range(size)
            )
        else:
            unit, step = ("s", 2) if letter == "T" else ("m", 2e-6)
            dimensions += (
                f'<DimensionDescription DimID="{"_XYZT_____M".index(letter)}" NumberOfElements="{size}" Origin="0" '
                f'Length="{step * (size - 1)}" Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
            )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="cells"><Data><Image>'
        f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
        f'</Image></Data><Memory Size="{pixels.nbytes}" MemoryBlockID="M"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, pixels.nbytes, 0x2A, 1) + "M".encode("utf-16-le")
    Path("a.lif").write_bytes(header + block + pixels.tobytes())


@pytest.mark.parametrize(
    ("stored", "shape", "axes", "order"),
    [
        ("TZCYX", (2, 3, 2, 24, 32), "TZCYX", (0, 1, 2, 3, 4)),
        ("ZYXS", (4, 24, 32, 3), "ZYXS", (0, 1, 2, 3)),
        ("ZYCX", (6, 24, 2, 32), "ZCYX", (0, 2, 1, 3)),
        ("TCZX", (6, 2, 24, 32), "TCYX", (0, 1, 2, 3)),
    ],
)
def test_lif_gives_its_readers_pixels(read, planes, stored, shape, axes, order):
    write_lif(planes.reshape(shape), stored)
    (image,) = read("a.lif")
    assert_array_equal(image.pixels[...], liffile.imread("a.lif").transpose(order))
    assert image.axes == axes and image.spacing["X"] == image.spacing["Y"] == (2, "µm")


def test_the_tiles_of_a_lif_are_images_and_a_cut_file_is_refused(read, planes):
    write_lif(planes.reshape(6, 2, 24, 32), "MCYX")
    images = read("a.lif")
    assert len(images) == 6 and images[5].channel_colours == ["FF0000", "00FF00"]
    assert_array_equal(images[5].pixels[...], planes[10:])
    Path("a.lif").write_bytes(Path("a.lif").read_bytes()[:-10])
    with pytest.raises(ValueError, match="partly copied"):
        read("a.lif")


def test_every_acquisition_of_an_mcd(read, planes, command):
    content, xml = (
        bytes(8),
        "<Slide><ID>0</ID></Slide><Panorama><ID>1</ID><SlideID>0</SlideID><Type>Default</Type></Panorama>",
    )
    rows, columns = np.indices((24, 32))
    for k, count in enumerate((768, 700, 0), 1):
        shots = (
            np.stack([columns, rows, rows, planes[k], planes[k + 5]], -1).astype("<f4").reshape(-1, 5)[:count]
        )
        fields = {
            "ID": k,
            "Description": f"ROI {k}",
            "AcquisitionROIID": k,
            "MaxX": 32,
            "MaxY": 24,
            "ValueBytes": 4,
        }
        fields |= {"DataStartOffset": len(content), "DataEndOffset": len(content) + shots.nbytes}
        fields |= {f"AblationDistanceBetweenShots{axis}": 1 for axis in "XY"}
        content += shots.tobytes()
        xml += f"<AcquisitionROI><ID>{k}</ID><PanoramaID>1</PanoramaID></AcquisitionROI>"
        xml += (
            "<Acquisition>"
            + "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
            + "</Acquisition>"
        )
        for place, (name, label) in enumerate(
            [*zip("XYZ", "XYZ", strict=True), ("Ir(191)", "DNA"), ("Pr(141)", "")]
        ):
            xml += (
                f"<AcquisitionChannel><ChannelName>{name}</ChannelName><OrderNumber>{place}</OrderNumber>"
                f"<AcquisitionID>{k}</AcquisitionID><ChannelLabel>{label}</ChannelLabel></AcquisitionChannel>"
            )
    Path("a.mcd").write_bytes(content + f"<MCDSchema>{xml}</MCDSchema>".encode("utf-16-le"))
    whole, stopped = read("a.mcd")
    assert_array_equal(whole.pixels[...], planes[[1, 6]])
    assert (whole.name, whole.channel_names, whole.spacing["X"]) == ("ROI 1", ["DNA", "Pr141"], (1, "µm"))
    assert whole.modality == stopped.modality == "mass-cytometry"
    assert "2 (ROI 3)" in whole.warnings[0] and "last 68 pixels are 0" in stopped.warnings[0]
    assert "defaults for mass-cytometry" in command("restore", "a.mcd", "-o", "stated/")
    assert "defaults for camera" in command("restore", "a.mcd", "-o", "given/", "--modality", "camera")


@pytest.fixture
def nikon(monkeypatch, planes):
    """Three times at two positions in two channels, with no calibration."""
    Path("a.nd2").write_bytes(planes.tobytes())
    names, colour = ["a", "b"], SimpleNamespace(r=255, g=0, b=0)
    channels = [
        SimpleNamespace(
            channel=SimpleNamespace(name=name, color=colour, excitationLambdaNm=None, emissionLambdaNm=510.0),
            volume=SimpleNamespace(axesCalibrated=(False,) * 3),
        )
        for name in names
    ]

    def frame_metadata(number):
        position = SimpleNamespace(name=f"well {number % 2}", stagePositionUm=SimpleNamespace(x=1, y=2, z=3))
        return SimpleNamespace(
            channels=[SimpleNamespace(position=position, time=SimpleNamespace(relativeTimeMs=250 * number))]
        )

    file = SimpleNamespace(
        path="a.nd2",
        sizes={"T": 3, "P": 2, "C": 2, "Y": 24, "X": 32},
        dtype=planes.dtype,
        is_legacy=False,
        text_info={},
        attributes=SimpleNamespace(compressionType=None, widthBytes=128, heightPx=24),
        experiment=[SimpleNamespace(type="TimeLoop", parameters=SimpleNamespace(periodMs=100))],
        metadata=SimpleNamespace(channels=channels),
        frame_metadata=frame_metadata,
        voxel_size=lambda: (1.0, 1.0, 1.0),
        read_frame=lambda number: planes[2 * number : 2 * number + 2],
        _rdr=SimpleNamespace(_frame_offsets={k: 3072 * k for k in range(6)}),
        close=lambda: None,
    )
    monkeypatch.setattr(nd2, "ND2File", lambda path: file)
    return file


def test_nd2_positions_are_images_timed_by_their_own_clock(nikon, read, planes):
    _, second = read("a.nd2")
    assert_array_equal(second.pixels[...], planes.reshape(3, 2, 2, 24, 32)[:, 1])
    assert (second.name, second.axes, second.spacing) == ("well 1", "TCYX", {"T": (0.5, "s")})


def test_an_nd2_that_was_stopped_gets_no_black_frame(nikon, read):
    del nikon._rdr._frame_offsets[5]
    with pytest.raises(ValueError, match="promises 6 frames, and 5 are there"):
        read("a.nd2")


def test_a_raw_file_is_its_mosaic(read, write_dng, planes):
    write_dng("a.dng", np.hstack(planes[:2]))
    (image,) = read("a.dng")
    assert_array_equal(image.pixels, np.hstack(planes[:2]))
    assert image.bayer and "RGGB" in str(image.documents)
    tags = [(50706, "B", 4, (1, 4, 0, 0))]
    tifffile.imwrite(
        "b.dng", np.dstack(planes[:3]), photometric="linear_raw", planarconfig="contig", extratags=tags
    )
    with pytest.raises(ValueError, match="no mosaic"):
        read("b.dng")


@pytest.mark.parametrize("is_legacy", [False, True])
def test_a_modern_nd2_stores_blue_first(nikon, read, planes, is_legacy):
    rgb = np.dstack(planes[:3])
    nikon.sizes = {"Y": 24, "X": 32, "S": 3}
    nikon.is_legacy = is_legacy
    nikon.read_frame = lambda number: rgb if is_legacy else rgb[..., ::-1]
    (image,) = read("a.nd2")
    assert_array_equal(image.pixels[...], rgb)
    assert_array_equal(image.pixels[..., 0], planes[0])
