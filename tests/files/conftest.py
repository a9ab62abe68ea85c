import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from napari_impulse.files import drafts, formats, provenance


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def planes():
    """Twelve planes, no two alike."""
    return np.random.default_rng(0).integers(100, 4000, (12, 24, 32), np.uint16)


@pytest.fixture
def made():
    return provenance.record(
        "two-phase", {"strength": 0.25, "note": "two  spaces, µ"}, 7, asked={"strength": 0.25}
    )


@pytest.fixture
def read():
    return lambda name, *scenes: formats.read(Path(name), scenes)


@pytest.fixture
def rewrite(read, made):
    """Writes a file again as a run does, with its first pixel one higher. Returns what was dropped."""

    def rewrite(source, target, *scenes):
        images = []
        for image in read(source, *scenes):
            pixels = np.array(image.pixels[...])
            pixels.flat[0] += 1
            images.append(replace(image, pixels=pixels, history=[*image.history, made]))
        return drafts.write(Path(target), images)

    return rewrite


@pytest.fixture
def bumped():
    def bumped(pixels):
        pixels = np.array(pixels)
        pixels.flat[0] += 1
        return pixels

    return bumped


@pytest.fixture
def ome_set():
    """Writes a file for each stack, with the `header` in "every" file, the "first", or a "companion"."""
    import tifffile

    def xml(content, uuid):
        schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{uuid}">{content}</OME>'

    def ome_set(stacks, header="every", folder="."):
        names = [f"pos{k}.ome.tif" for k in range(len(stacks))]
        images = "".join(
            f'<Image ID="Image:{k}" Name="position {k}"><Pixels ID="Pixels:{k}" DimensionOrder="XYCZT" Type="uint16" '
            f'SizeX="{stack.shape[2]}" SizeY="{stack.shape[1]}" SizeC="1" SizeZ="1" SizeT="{len(stack)}" '
            f'PhysicalSizeX="0.{k + 1}" PhysicalSizeY="0.{k + 1}"><Channel ID="Channel:{k}:0"/>'
            f'<TiffData IFD="0" PlaneCount="{len(stack)}"><UUID FileName="{name}">urn:uuid:{k}</UUID></TiffData>'
            "</Pixels></Image>"
            for k, (name, stack) in enumerate(zip(names, stacks, strict=True))
        )
        master = "set.companion.ome" if header == "companion" else names[0]
        Path(folder).mkdir(exist_ok=True)
        if header == "companion":
            Path(folder, master).write_text(xml(images, "c"))
        for k, (name, stack) in enumerate(zip(names, stacks, strict=True)):
            content = (
                images if header == "every" or name == master else f'<BinaryOnly MetadataFile="{master}"/>'
            )
            tifffile.imwrite(
                Path(folder, name),
                stack,
                description=xml(content, k),
                metadata=None,
                photometric="minisblack",
            )
        return [Path(folder, name) for name in names]

    return ome_set


@pytest.fixture
def small_disk():
    """While it is entered, the system refuses to let a file grow past 100 kB."""
    resource = pytest.importorskip("resource")

    @contextlib.contextmanager
    def small_disk():
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return small_disk


@pytest.fixture
def write_dng():
    import tifffile

    tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50706, "B", 4, (1, 4, 0, 0))]
    return lambda name, mosaic: tifffile.imwrite(
        name, mosaic, photometric="cfa", metadata=None, extratags=tags
    )
