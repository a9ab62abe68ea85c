"""The report as HTML. It has no scripts and loads nothing, and every name in it is escaped."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib import resources

from ..files.picture import some_of
from ..version import __version__
from . import examples, pictures
from .evidence import Experiment
from .paragraph import counted, methods_paragraph, percent
from .rows import FEWEST_PEERS, NOTABLE_SIGNAL, ODD_RATIO, ODD_SIGMAS, Row, by_channel
from .sensor import FEWEST_FRAMES, sensor_map

_MOST_ROWS = 5000
"""In any table of the page, which keeps it small enough to send. The CSV holds them all."""
_MOST_WARNINGS = 30
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NOUNS = {"dark_frame": "dark frame", "defects": "defect map", "mask": "mask"}


def _cell(text: str) -> str:
    return f"<td>{escape(text)}</td>"


def _number(text: str) -> str:
    return f'<td class="n">{text}</td>'


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _signed(share: float | None) -> str:
    return "" if share is None else "+" * (share > 0) + percent(share).replace("-", "−")


def _line(cells: Iterable[str], is_odd: bool = False) -> str:
    return ('<tr class="odd">' if is_odd else "<tr>") + "".join(cells) + "</tr>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(titles: Sequence[str], lines: Sequence[str], numbers: range = range(0)) -> str:
    """`numbers` are the columns that are aligned to the right."""
    head = "".join(
        f'<th class="n">{title}</th>' if column in numbers else f"<th>{title}</th>"
        for column, title in enumerate(titles)
    )
    body = "\n".join(lines[:_MOST_ROWS])
    rest = _note(f"The first {_MOST_ROWS:,} of {len(lines):,} rows are shown. The CSV file holds them all.")
    table = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'
    return table + rest * (len(lines) > _MOST_ROWS)


def _flags(experiment: Experiment, rows: Sequence[Row]) -> str:
    lines = [_line(map(_cell, (file, "", "", reason)), True) for file, reason in experiment.failures]
    lines += [
        _line(map(_cell, (row.image.file, row.image.scene, row.name, " ".join(row.flags))), True)
        for row in rows
        if row.flags
    ]
    rule = _note(
        f"A channel is flagged if it gained or lost over {NOTABLE_SIGNAL:.0%} of its signal, or if its count of "
        f"changed pixels is off by a factor of {ODD_RATIO} and by {ODD_SIGMAS} σ from the median of at least "
        f"{FEWEST_PEERS} images. Faults of a run or of its files are listed too."
    )
    return (
        _table(("file", "scene", "channel", "why"), lines) if lines else "<p>Nothing is flagged.</p>"
    ) + rule


def _channels(rows: Sequence[Row]) -> str:
    lines = []
    for name, own in by_channel(rows).items():
        changed = sum(row.changed for row in own)
        signal = sum(row.signal for row in own)
        net = sum(row.gained - row.lost for row in own) / signal if signal > 0 else None
        shares = [row.share for row in own]
        strip = pictures.strip(shares, [bool(row.flags) for row in own])
        figures = (
            f"{len(own):,}",
            f"{changed:,}",
            percent(changed / sum(row.pixels for row in own)),
            percent(max(shares)),
            _signed(net),
        )
        lines.append(_line([_cell(name), *map(_number, figures), f"<td>{strip}</td>"]))
    titles = (
        "channel",
        "images",
        "pixels changed",
        "share",
        "highest share",
        "net signal",
        "share, image by image",
    )
    return _table(titles, lines, range(1, 6))


def _images(rows: Sequence[Row]) -> str:
    lines = []
    for row in rows:
        names = (row.image.file, row.image.scene, row.name)
        figures = (
            f"{row.changed:,}",
            percent(row.share),
            _amount(row.gained),
            _amount(row.lost),
            _signed(row.net),
        )
        state = ", ".join(filter(None, [row.state, "flagged" * bool(row.flags)]))
        lines.append(_line([*map(_cell, names), *map(_number, figures), _cell(state)], bool(row.flags)))
    titles = (
        "file",
        "scene",
        "channel",
        "pixels changed",
        "share",
        "signal gained",
        "signal lost",
        "net signal",
        "",
    )
    meaning = (
        "Signal is the sum of the pixels' values. Its net change is a share of the raw sum, with any offset."
    )
    return _table(titles, lines, range(3, 8)) + _note(meaning)


def _figure(example: examples.Example) -> str:
    image = example.image
    names = " · ".join(filter(None, (image.file, image.scene, image.channel_at(example.index))))
    before, after = example.crops
    change = " → ".join(map(_amount, example.values))
    chance = "" if example.probability is None else f", probability {example.probability:.2f}"
    return (
        f"<figure>{pictures.png(before, 'crop', 'before')}{pictures.png(after, 'crop', 'after')}"
        f"<figcaption><b>{change}{chance}</b><br><bdi>{escape(names)}</bdi><br>{example.place}</figcaption></figure>"
    )


def _gallery(found: Sequence[examples.Example], otherwise: str) -> str:
    if not found:
        return f"<p>{otherwise}</p>"
    how = _note(
        "Before and after, on one grey scale, with the repair in the middle. Each place is shown once."
    )
    return f'{how}<div class="gallery">{"".join(map(_figure, found))}</div>'


def _sensor(experiment: Experiment) -> str:
    sensor = sensor_map(experiment.images)
    if sensor is None:
        return "<p>There is no map, since the images were changed all over, are too large, or cannot be read.</p>"
    rows, columns = sensor.repaired.shape
    text = f"The repairs in {counted(sensor.frames, 'frame')} of {rows} × {columns} pixels. "
    if sensor.frames < FEWEST_FRAMES:
        text += f"It takes {FEWEST_FRAMES} frames to tell the sensor's defects from passing hits. "
    else:
        recurring = int(sensor.recurring.sum())
        text += (
            f"Red: {counted(recurring, 'pixel')} repaired in most frames, as a sensor's defects are. "
            f"Grey: {int(sensor.repaired.sum()) - recurring:,} repaired less often. "
        )
    text += f"Left out for their size: {counted(sensor.other_sizes, 'image')}. " * bool(sensor.other_sizes)
    if not sensor.repaired.any():
        return f"<p>{escape(text)}Those frames have no repairs.</p>"
    text += "Faint defects show only where the noise is low. But marks that follow fine structures may be real signal."
    return f"<p>{escape(text)}</p>{pictures.map_picture(sensor)}"


def _run(experiment: Experiment) -> str:
    files_by_message = defaultdict(list)
    is_one_file = len({image.file for image in experiment.images}) == 1
    sources: dict[tuple[str, str, str], None] = {}
    for image in experiment.images:
        for message in image.run["warnings"]:
            files_by_message[message].append(image.file)
        for role, source in image.run.get("sources", {}).items():
            if role != "input" or is_one_file:
                checksum = source.get("sha256") or f"{source['pixels_sha256']} (of its pixels)"
                sources[_NOUNS.get(role, role), source.get("name", ""), checksum] = None
    text = _table(("used", "file", "SHA-256"), [_line(map(_cell, own)) for own in sources]) if sources else ""
    text += _note("The CSV file gives the checksum of each raw file, where the run recorded it.")
    if not files_by_message:
        return text + "<p>The run gave no warnings.</p>"
    commonest = sorted(files_by_message.items(), key=lambda item: -len(item[1]))
    lines = [_line(map(_cell, (message, some_of(files, 3)))) for message, files in commonest[:_MOST_WARNINGS]]
    more = _note(f"The run's JSON report holds {len(commonest) - _MOST_WARNINGS:,} more.")
    return text + _table(("warning of the run", "files"), lines) + more * (len(commonest) > _MOST_WARNINGS)


def _sections(experiment: Experiment, rows: Sequence[Row]) -> dict[str, str]:
    images = experiment.images
    sections = {"Flagged": _flags(experiment, rows)}
    if not images:
        return sections
    if len(by_channel(rows)) < len(rows):
        sections["By channel"] = _channels(rows)
    return sections | {
        "By image": _images(rows),
        "Largest repairs": _gallery(examples.largest(images), "There is no repair to show."),
        "Least certain repairs": _gallery(
            examples.least_certain(images),
            "No repair has a probability on record. Only the trained classifier gives one, "
            "and none is kept for a file that was restored in tiles.",
        ),
        "The sensor": _sensor(experiment),
        "Checksums and warnings": _run(experiment),
        "Methods": f"<blockquote>{escape(methods_paragraph(images, rows))}</blockquote>",
    }


def page_of(experiment: Experiment, rows: Sequence[Row]) -> str:
    sections = _sections(experiment, rows)
    title = escape(f"Quality control: {experiment.title}")
    files = {image.file for image in experiment.images}
    reviewed = {image.file for image in experiment.images if image.review is not None}
    flagged = {row.image.file for row in rows if row.flags}
    changed = counted(sum(row.changed for row in rows), "pixel")
    failed = f", and {len(experiment.failures):,} with no result" * bool(experiment.failures)
    lead = f"{counted(len(files), 'file')} restored, with {changed} changed. "
    lead += f"{len(reviewed):,} reviewed, {len(flagged):,} flagged{failed}."
    written = f"Written by napari-impulse {__version__} on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC."
    links = "".join(f'<a href="#s{number}">{name}</a> ' for number, name in enumerate(sections))
    body = "\n".join(
        f'<h2 id="s{number}">{name}</h2>\n{content}'
        for number, (name, content) in enumerate(sections.items())
    )
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style></head>\n"
        f"<body><h1>{title}</h1>\n<p>{lead}</p>{_note(written)}\n<nav>{links}</nav>\n{body}\n</body></html>\n"
    )
