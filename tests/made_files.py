"""Fixtures that make files, for the tests of files/, batch/ and cli/."""

import contextlib
from pathlib import Path

import pytest
import tifffile


@pytest.fixture
def ome_set():
    """Writes a file for each stack, with the `header` in "every" file, the "first", or a "companion"."""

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
    tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50706, "B", 4, (1, 4, 0, 0))]
    return lambda name, mosaic: tifffile.imwrite(
        name, mosaic, photometric="cfa", metadata=None, extratags=tags
    )
