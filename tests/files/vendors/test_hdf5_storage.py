"""Pixels that lie in other files, or nowhere."""

import os
from pathlib import Path

import h5py
import hdf5plugin
import pytest
from numpy.testing import assert_array_equal

from napari_impulse.files import formats


def write_parts(planes):
    for number in (1, 2):
        with h5py.File(f"part{number}.h5", "w") as file:
            file.create_dataset("data", data=planes[6 * number - 6 : 6 * number], **hdf5plugin.Bitshuffle())


def write_links(file):
    for number in (1, 2):
        file[f"entry/data/data_00000{number}"] = h5py.ExternalLink(f"part{number}.h5", "/data")


def write_virtual(planes, sources):
    layout = h5py.VirtualLayout(planes.shape, planes.dtype)
    for number, (file_name, name) in enumerate(sources):
        layout[6 * number : 6 * number + 6] = h5py.VirtualSource(file_name, name, (6, 24, 32))
    with h5py.File("a.nxs", "w") as file:
        file.create_virtual_dataset("entry/data/data", layout)
        if sources[0][0] == ".":
            write_links(file)


@pytest.mark.parametrize(
    "sources",
    [
        [("part1.h5", "data"), ("part2.h5", "data")],
        [("/beamline/gone/part1.h5", "data"), ("/beamline/gone/part2.h5", "data")],
        [(".", "/entry/data/data_000001"), (".", "/entry/data/data_000002")],
    ],
    ids=["relative", "moved", "through links"],
)
class TestAVirtualDataset:
    @pytest.fixture(autouse=True)
    def files(self, in_an_empty_folder, planes, sources):
        write_parts(planes)
        write_virtual(planes, sources)

    def test_is_read_from_any_working_folder(self, rewrite, bumped, planes):
        os.mkdir("elsewhere")
        os.chdir("elsewhere")
        rewrite("../a.nxs", "b.nxs")
        with h5py.File("b.nxs") as file:
            assert_array_equal(file["entry/data/data"], bumped(planes))

    def test_is_refused_without_one_of_its_files(self, read):
        os.remove("part2.h5")
        with pytest.raises(ValueError, match=r"missing: part2\.h5"):
            read("a.nxs")

    def test_is_refused_if_a_file_is_cut_short(self, read):
        os.truncate("part2.h5", 3000)
        with pytest.raises(ValueError, match=r"part2\.h5 cannot be opened"):
            read("a.nxs")

    @pytest.mark.parametrize(
        ("name", "count", "words"), [("other", 6, "no dataset"), ("data", 4, "too small")]
    )
    def test_is_refused_if_a_file_lacks_its_frames(self, read, planes, name, count, words):
        with h5py.File("part2.h5", "w") as file:
            file[name] = planes[:count]
        with pytest.raises(ValueError, match=words):
            read("a.nxs")

    def test_names_the_frames_that_a_source_never_got(self, read, planes):
        with h5py.File("part2.h5", "w") as file:
            file.create_dataset("data", (6, 24, 32), planes.dtype, chunks=(1, 24, 32))[:5] = planes[:5]
        assert "part2.h5: It stores no chunks for plane 5 " in read("a.nxs")[0].warnings[0]


def test_virtual_planes_without_a_source_are_named(read, planes):
    write_parts(planes)
    write_virtual(planes, [("part1.h5", "data")])
    assert "planes 6, 7, 8, 9, 10, 11 " in read("a.nxs")[0].warnings[0]


def test_a_virtual_dataset_that_grows_with_its_source(read, planes):
    with h5py.File("part.h5", "w") as file:
        file.create_dataset("data", data=planes, maxshape=(None, 24, 32))
    layout = h5py.VirtualLayout((1, 24, 32), planes.dtype, maxshape=(None, 24, 32))
    source = h5py.VirtualSource("part.h5", "data", (1, 24, 32), maxshape=(None, 24, 32))
    layout[: h5py.h5s.UNLIMITED] = source[: h5py.h5s.UNLIMITED]
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("data", layout)
    (image,) = read("a.h5")
    assert_array_equal(image.pixels[...], planes)
    assert image.warnings == []


def test_a_detectors_master_file_gets_the_restored_frames_and_its_data_files_stay(
    read, rewrite, bumped, planes
):
    write_parts(planes)
    with h5py.File("master.h5", "w") as file:
        write_links(file)
        file["entry/instrument/detector/flatfield"] = planes[0]
    before = Path("part2.h5").read_bytes()
    rewrite("master.h5", "b.h5")
    assert Path("part2.h5").read_bytes() == before
    assert len(formats.members(Path("master.h5"))) == 3
    os.remove("part2.h5")
    with h5py.File("b.h5") as file:
        assert_array_equal(file["entry/data/data_000001"], bumped(planes[:6]))
        assert_array_equal(file["entry/data/data_000002"], bumped(planes[6:]))
    with pytest.raises(ValueError, match=r"missing: part2\.h5"):
        read("master.h5")


@pytest.mark.parametrize(
    ("chunks", "words"), [((1, 24, 32), "planes 0, 1, 2"), (None, "No pixels were ever")]
)
def test_a_dataset_that_was_never_filled_says_so(read, planes, chunks, words):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("data", planes.shape, planes.dtype, chunks=chunks)
    assert words in read("a.h5")[0].warnings[0]


def test_a_compression_that_is_not_installed_is_named(read, planes):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("data", planes.shape, planes.dtype, compression=400, allow_unknown_filter=True)
    with pytest.raises(ValueError, match="filter 400, which is not installed"):
        read("a.h5")


def test_a_raw_file_is_found_beside_its_header_and_must_be_whole(read, planes):
    os.mkdir("scan")
    planes.tofile("scan/frames.raw")
    with h5py.File("scan/a.h5", "w") as file:
        file.create_dataset("data", planes.shape, planes.dtype, external="frames.raw")
    assert_array_equal(read("scan/a.h5")[0].pixels[...], planes)
    os.truncate("scan/frames.raw", planes.nbytes - 2)
    with pytest.raises(ValueError, match=r"frames\.raw is cut short"):
        read("scan/a.h5")
