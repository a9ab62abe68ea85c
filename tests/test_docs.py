import html
import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from skimage import data

import napari_impulse as ni

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
GUIDES = sorted(set(DOCS.glob("guides/*.md")) - {DOCS / "guides/index.md"})
OTHER_EXAMPLES = [
    ROOT / "DESCRIPTION.md",
    *(
        DOCS / f"{name}.md"
        for name in ("index", "python", "command-line", "image-formats", "large-data", "benchmark")
    ),
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The path and anchor of each link that has no scheme."""
    return re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose(page))


def test_the_reference_pages_are_current():
    script = runpy.run_path(str(ROOT / "scripts/reference.py"))
    for page, text in script["pages"]().items():
        assert page.read_text("utf-8") == text, "run scripts/reference.py"
    assert {name for group in script["GROUPS"].values() for name in group} == {*ni.__all__} - {"__version__"}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    """As GitHub reads them. The site's build checks its own."""
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_description_needs_no_other_file():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert not links(ROOT / project["readme"])


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {ni.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {ni.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


@pytest.fixture(scope="module")
def practice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "practice"
    runpy.run_path(str(ROOT / "scripts/practice.py"))["main"](folder)
    return folder


@pytest.fixture
def follow(practice, command):
    """Runs a page's examples in order, among the practice files; returns the Python names that they leave."""
    shutil.copytree(practice, Path.cwd(), dirs_exist_ok=True)

    def follow(page):
        names, blocks = {}, BLOCK.findall(page.read_text("utf-8"))
        assert blocks
        for language, code in blocks:
            if language == "python":
                exec(compile(code, name_of(page), "exec"), names)
                continue
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert (language, program) == ("sh", "napari-impulse")
                command(*arguments)
        return names

    return follow


def pixels(name):
    return ni.read(name).image


def camera(names):
    """The map finds faint hot pixels that one image does not, and as the mask it changes nothing else."""
    defects = names["defects"]
    assert pixels("cells_mapped_mask.tif")[defects].all()
    assert not pixels("cells_clean_mask.tif")[defects].all()
    assert np.array_equal(pixels("cells_known.tif")[~defects], pixels("cells.tif")[~defects])


def time_lapse(names):
    assert names["raw"].axes == "TYX" and names["per_frame"].argmax() == 5
    assert Path("movie_clean_changes.csv").exists()


def mass_cytometry(names):
    losses = pd.read_csv("tissue.csv", index_col="channel")["percent_net_signal"]
    assert losses.idxmin() == "FoxP3"
    assert ni.read("tissue_clean.ome.tif").channel_names == tuple(losses.index)
    changed = (pixels("tissue_panel.ome.tif") != pixels("tissue.ome.tif")).any(axis=(1, 2))
    assert changed.tolist() == [True, True, False]


def cosmic_rays(names):
    assert list(names["repairs"].nlargest(3, "size")["kind"]) == ["track"] * 3


def tomography(names):
    assert pixels("projections.h5").max() > 10_000
    assert pixels("projections_clean.h5").max() < 4000 and pixels("projections_python.h5").max() < 4000


def photograph(names):
    clean = data.chelsea()[40:260, 100:380]
    for name, gain in (("shared", 8), ("night", 5), ("scan", 8)):
        before, after = (ni.psnr(clean, ni.read(f"{name}{end}.png").image) for end in ("", "_clean"))
        assert after > before + gain, name
    assert 0.5 < names["result"].changes["probability"].min() <= 1


def folder(names):
    report = json.loads(Path("plate_clean/napari-impulse-report.json").read_text("utf-8"))
    assert (
        len(report["files"])
        == len(list(Path("plate_clean").glob("*_mask.tif")))
        == len(pd.read_csv("plate.csv"))
        == 4
    )


def harm(names):
    assert names["known"] > 0.8 * len(names["repairs"]) > 0
    assert names["labels"].max() >= 5


def methods_section(names):
    quoted = " ".join(re.findall(r"^> (.*)", prose(DOCS / "guides/methods-section.md"), re.MULTILINE))
    page = html.unescape(Path("figure_1.html").read_text("utf-8"))
    assert re.search(r"\S+".join(map(re.escape, re.split(r"\[\w+\]", quoted))), page)
    assert np.array_equal(pixels("repeated.ome.tif"), pixels("figure_1.ome.tif"))


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_each_guide_does_what_it_says(guide, follow):
    """The function that is named after a guide checks its claims."""
    globals()[guide.stem.replace("-", "_")](follow(guide))


def test_a_new_rule_takes_under_25_lines(follow):
    pytest.importorskip("matplotlib")
    page = DOCS / "own-parts.md"
    assert len(BLOCK.search(page.read_text("utf-8"))[2].splitlines()) < 25
    runs = follow(page)["results"].to_pandas()
    assert set(runs["status"]) == {"converged"} and Path("profile.png").exists()
    assert np.ptp(runs.groupby("variant")["PSNR"].mean()) < 0.2


@pytest.mark.parametrize("page", OTHER_EXAMPLES, ids=name_of)
def test_the_other_examples_run(page, follow):
    if "plot_" in page.read_text("utf-8"):
        pytest.importorskip("matplotlib")
    follow(page)
