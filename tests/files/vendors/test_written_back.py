"""FITS, MRC and HDF5 come back as they came, checked with their own libraries."""

import io
import struct
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal

from napari_impulse.files import drafts, formats
from napari_impulse.files.picture import Stored


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "u4", "f4"])
def test_fits_keeps_its_other_extensions_and_true_checksums(rewrite, read, bumped, planes, made, dtype, name):
    pixels = (planes[:, :23, :31] % 120).astype(dtype)
    table = fits.BinTableHDU.from_columns([fits.Column("t", "E", array=np.arange(3))])
    science = [fits.ImageHDU(pixels[k:], name="SCI", ver=k) for k in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(pixels, name="DQ"), *science, table]).writeto(
        name, checksum=True
    )
    assert "0 (DQ)" in read(name)[0].warnings[0]
    assert rewrite(name, f"b{name}") == rewrite(f"b{name}", f"c{name}") == []
    with fits.open(f"c{name}") as file:
        assert all(hdu.verify_checksum() == hdu.verify_datasum() == 1 for hdu in file)
        assert_array_equal(file["SCI", 2].data, bumped(bumped(pixels[2:])))
        assert_array_equal(file["DQ"].data, pixels)
        assert (
            file[4].data["t"].tolist() == [0, 1, 2] and "7 pixels changed" in file["SCI"].header["HISTORY"][0]
        )
    assert read(f"c{name}", "sci,2")[0].history == [made, made]


def test_a_malformed_card_is_kept_as_it_is(rewrite, bumped, planes):
    fits.writeto("a.fits", planes[0], fits.Header({"GOOD": 1, "CDELT1": 1, "EXTNAME": "x"}))
    content, cards = (
        Path("a.fits").read_bytes(),
        [b"GOOD    = 'b'134 mm''", b"CDELT1  = 1.2.3 \xb5m", b"EXTNAME = no quotes"],
    )
    for card in cards:
        at = content.index(card[:9])
        content = content[:at] + card.ljust(80) + content[at + 80 :]
    Path("a.fits").write_bytes(content)
    rewrite("a.fits", "b.fits")
    after = Path("b.fits").read_bytes()
    assert all(card in after for card in cards)
    assert_array_equal(np.frombuffer(after, ">i2", planes[0].size, 2880) + 32768.0, bumped(planes[0]).ravel())


def test_scaled_fits_keeps_its_scaling_its_blanks_and_every_untouched_bit(rewrite, read, planes):
    stored = planes[0].astype(np.int16)
    stored[3, 3] = -99
    hdu = fits.PrimaryHDU(stored.copy())
    hdu.header.update(
        {"BSCALE": 0.125, "BZERO": 3e6, "BLANK": -99}
    )  # so large that float32 merges neighbours
    hdu.writeto("a.fits")
    assert_array_equal(read("a.fits")[0].pixels[...], fits.getdata("a.fits"))
    rewrite("a.fits", "b.fits")
    after = fits.getdata("b.fits", do_not_scale_image_data=True)
    assert_array_equal(after.flat[1:], stored.flat[1:])
    assert fits.getdata("b.fits")[0, 0] == fits.getdata("a.fits")[0, 0] + 1


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
def test_compressed_fits_stays_compressed_and_loses_nothing(rewrite, read, bumped, planes, made, dtype):
    hdu = fits.CompImageHDU(planes.astype(dtype), fits.Header({"OBJECT": "M51"}), name="SCI")
    fits.HDUList([fits.PrimaryHDU(), hdu, fits.ImageHDU(planes, name="ERR")]).writeto("a.fits.fz")
    rewrite("a.fits.fz", "b.fits.fz")
    with fits.open("b.fits.fz") as file:
        assert isinstance(file[1], fits.CompImageHDU) and file["SCI"].header["OBJECT"] == "M51"
        assert_array_equal(file[1].data, bumped(fits.getdata("a.fits.fz", 1)))
        assert_array_equal(file["ERR"].data, planes)
    assert read("b.fits.fz")[0].history == [made]


@pytest.mark.parametrize("suffix", [".fits", ".mrc", ".h5"])
def test_a_new_file_is_calibrated_and_a_cut_one_is_refused(read, planes, suffix):
    path = Path(f"a{suffix}")
    drafts.write(path, [Stored(planes, "ZYX", spacing=dict.fromkeys("ZYX", (2.0, "µm")))])
    assert read(path)[0].spacing["X"] in ((2, "µm"), (2e4, "Å"))
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.raises((ValueError, OSError), match=r"partly copied|truncated"):
        read(path)


@pytest.mark.parametrize("dtype", ["<i2", ">f4"])
def test_mrc_keeps_its_headers_and_gets_true_statistics(rewrite, read, bumped, planes, made, dtype):
    with mrcfile.new("a.mrc", planes.astype(dtype)) as file:
        file.voxel_size, file.header.origin = (1.5, 2.5, 3.5), (7, 8, 9)
        file.set_extended_header(np.frombuffer(b"tilt angles.", "V1"))
        file.header.exttyp = b"SERI"
    assert read("a.mrc")[0].spacing == {"X": (1.5, "Å"), "Y": (2.5, "Å"), "Z": (3.5, "Å")}
    assert rewrite("a.mrc", "b.mrc") == []
    assert mrcfile.validate("b.mrc", log := io.StringIO()), log.getvalue()
    with mrcfile.open("b.mrc") as file:
        assert_array_equal(file.data, bumped(planes.astype(dtype)), strict=True)
        assert (file.extended_header.tobytes(), file.header.origin.item()) == (b"tilt angles.", (7, 8, 9))
    assert read("b.mrc")[0].history == [made]


def test_a_full_mrc_header_names_what_it_could_not_take(rewrite, planes):
    with mrcfile.new("a.mrc", planes) as file:
        for k in range(8):
            file.add_label(f"step {k}")
    assert rewrite("a.mrc", "b.mrc") == ["record of processing"]
    with mrcfile.open("b.mrc") as file:
        assert file.get_labels()[-2] == "step 7" and "two-phase" in file.get_labels()[-1]


def test_imods_bytes_are_unsigned(read, planes):
    mrcfile.write("a.mrc", planes.astype(np.int8))
    with open("a.mrc", "r+b") as file:
        file.seek(152)
        file.write(struct.pack("<ii", 1146047817, 0))
    assert_array_equal(read("a.mrc")[0].pixels[...], planes.astype(np.uint8))


def test_hdf5_changes_only_the_chosen_dataset(rewrite, read, bumped, planes, made):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("exchange/data", data=planes[:5], chunks=(2, 8, 8), compression="gzip").attrs[
            "units"
        ] = "counts"
        file["exchange/dark"], file["title"], file["alias"] = planes, "tooth", h5py.SoftLink("/exchange/data")
    assert rewrite("a.h5", "b.h5") == rewrite("b.h5", "c.h5", "/exchange/dark") == []
    with h5py.File("c.h5") as file:
        assert_array_equal(file["alias"], bumped(planes[:5]))
        assert_array_equal(file["exchange/dark"], bumped(planes))
        assert (file["alias"].compression, file["alias"].attrs["units"], file["title"][()]) == (
            "gzip",
            "counts",
            b"tooth",
        )
    assert read("b.h5")[0].history == [made]


def test_hdf5_does_not_guess_between_equals(read, planes):
    with h5py.File("a.h5", "w") as file:
        file["left"], file["right"] = planes, planes
    with pytest.raises(ValueError, match=r"choose a scene .* from 0 \(left\), 1 \(right\)"):
        read("a.h5")


def test_a_virtual_dataset_is_never_written_through(rewrite, read, bumped, planes):
    with h5py.File("frames.h5", "w") as file:
        file["frames"] = planes
    layout = h5py.VirtualLayout(planes.shape, planes.dtype)
    layout[...] = h5py.VirtualSource("frames.h5", "frames", planes.shape)
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("data", layout).attrs["units"] = "counts"
    before = Path("frames.h5").read_bytes()
    rewrite("a.h5", "b.h5")
    assert Path("frames.h5").read_bytes() == before and formats.members(Path("a.h5"))[1] == Path("frames.h5")
    Path("frames.h5").unlink()
    with h5py.File("b.h5") as file:
        assert_array_equal(file["data"], bumped(planes))
        assert file["data"].attrs["units"] == "counts"
    with pytest.raises(ValueError, match=r"missing: frames\.h5"):
        read("a.h5")
