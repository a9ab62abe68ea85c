"""The report as HTML. It has no scripts and loads nothing, and every name in it is escaped."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib import resources

from ..files.picture import list_first_few
from ..version import __version__
from . import examples, pictures
from .paragraph import count_with_noun, methods_paragraph, percent
from .rows import MIN_IMAGES_TO_COMPARE, NOTABLE_SIGNAL, OUTLIER_RATIO, OUTLIER_SIGMAS, ChannelRow, by_channel
from .sensor import MIN_FRAMES, sensor_map
from .summaries import ExperimentSummary

_MAX_ROWS = 5000
"""The limit for any table of the page, which keeps it small enough to send. The CSV holds them all."""
_MAX_WARNINGS = 30
_CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SOURCE_LABELS = {"dark_frame": "dark frame", "defects": "defect map", "mask": "mask"}


def _cell(text: str) -> str:
    return f"<td>{escape(text)}</td>"


def _number_cell(text: str) -> str:
    return f'<td class="n">{text}</td>'


def _format_amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _signed_percent(share: float | None) -> str:
    if share is None:
        return ""
    sign = "+" if share > 0 else ""
    return sign + percent(share).replace("-", "−")


def _table_row(cells: Iterable[str], is_flagged: bool = False) -> str:
    return ('<tr class="odd">' if is_flagged else "<tr>") + "".join(cells) + "</tr>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(titles: Sequence[str], lines: Sequence[str], numbers: range = range(0)) -> str:
    """Return an HTML table of the rows in `lines`. `numbers` are the columns that are aligned to the right."""
    head = "".join(
        f'<th class="n">{title}</th>' if column in numbers else f"<th>{title}</th>"
        for column, title in enumerate(titles)
    )
    body = "\n".join(lines[:_MAX_ROWS])
    rest = _note(f"The first {_MAX_ROWS:,} of {len(lines):,} rows are shown. The CSV file holds them all.")
    table = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'
    return table + rest if len(lines) > _MAX_ROWS else table


def _flagged_section(experiment: ExperimentSummary, rows: Sequence[ChannelRow]) -> str:
    lines = [
        _table_row(map(_cell, (file, "", "", reason)), is_flagged=True)
        for file, reason in experiment.failures
    ]
    lines += [
        _table_row(
            map(_cell, (row.image.file, row.image.scene, row.name, " ".join(row.flags))), is_flagged=True
        )
        for row in rows
        if row.flags
    ]
    rule = _note(
        f"A channel is flagged if it gained or lost over {NOTABLE_SIGNAL:.0%} of its signal, or if its count of "
        f"changed pixels is off by a factor of {OUTLIER_RATIO} and by {OUTLIER_SIGMAS} σ from the median of at least "
        f"{MIN_IMAGES_TO_COMPARE} images. Faults of a run or of its files are listed too."
    )
    table = _table(("file", "scene", "channel", "why"), lines) if lines else "<p>Nothing is flagged.</p>"
    return table + rule


def _channel_section(rows: Sequence[ChannelRow]) -> str:
    lines = []
    for name, channel_rows in by_channel(rows).items():
        changed = sum(row.changed for row in channel_rows)
        signal = sum(row.signal for row in channel_rows)
        net = sum(row.gained - row.lost for row in channel_rows) / signal if signal > 0 else None
        shares = [row.share for row in channel_rows]
        strip = pictures.strip(shares, [bool(row.flags) for row in channel_rows])
        figures = (
            f"{len(channel_rows):,}",
            f"{changed:,}",
            percent(changed / sum(row.pixels for row in channel_rows)),
            percent(max(shares)),
            _signed_percent(net),
        )
        lines.append(_table_row([_cell(name), *map(_number_cell, figures), f"<td>{strip}</td>"]))
    titles = (
        "channel",
        "images",
        "pixels changed",
        "share",
        "highest share",
        "net signal",
        "share, image by image",
    )
    return _table(titles, lines, numbers=range(1, 6))


def _image_section(rows: Sequence[ChannelRow]) -> str:
    lines = []
    for row in rows:
        names = (row.image.file, row.image.scene, row.name)
        figures = (
            f"{row.changed:,}",
            percent(row.share),
            _format_amount(row.gained),
            _format_amount(row.lost),
            _signed_percent(row.net),
        )
        state = ", ".join(filter(None, [row.state, "flagged" if row.flags else ""]))
        lines.append(
            _table_row([*map(_cell, names), *map(_number_cell, figures), _cell(state)], bool(row.flags))
        )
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
    return _table(titles, lines, numbers=range(3, 8)) + _note(meaning)


def _figure(example: examples.RepairExample) -> str:
    image = example.image
    names = " · ".join(filter(None, (image.file, image.scene, image.channel_at(example.index))))
    before, after = example.crops
    change = " → ".join(map(_format_amount, example.values))
    probability = "" if example.probability is None else f", probability {example.probability:.2f}"
    return (
        f"<figure>{pictures.png(before, 'crop', 'before')}{pictures.png(after, 'crop', 'after')}"
        f"<figcaption><b>{change}{probability}</b><br><bdi>{escape(names)}</bdi><br>{example.position_text}</figcaption></figure>"
    )


def _gallery(found: Sequence[examples.RepairExample], text_if_empty: str) -> str:
    if not found:
        return f"<p>{text_if_empty}</p>"
    legend = _note(
        "Before and after, on one grey scale, with the repair in the middle. Each place is shown once."
    )
    return f'{legend}<div class="gallery">{"".join(map(_figure, found))}</div>'


def _sensor_section(experiment: ExperimentSummary) -> str:
    sensor = sensor_map(experiment.images)
    if sensor is None:
        return "<p>There is no map, since the images were changed all over, are too large, or cannot be read.</p>"
    rows, columns = sensor.repaired.shape
    text = f"The repairs in {count_with_noun(sensor.frames, 'frame')} of {rows} × {columns} pixels. "
    if sensor.frames < MIN_FRAMES:
        text += f"It takes {MIN_FRAMES} frames to tell the sensor's defects from passing hits. "
    else:
        recurring = int(sensor.recurring.sum())
        text += (
            f"Red: {count_with_noun(recurring, 'pixel')} repaired in most frames, as a sensor's defects are. "
            f"Grey: {int(sensor.repaired.sum()) - recurring:,} repaired less often. "
        )
    if sensor.other_sizes:
        text += f"Left out for their size: {count_with_noun(sensor.other_sizes, 'image')}. "
    if not sensor.repaired.any():
        return f"<p>{escape(text)}Those frames have no repairs.</p>"
    text += "Faint defects show only where the noise is low. But marks that follow fine structures may be real signal."
    return f"<p>{escape(text)}</p>{pictures.map_picture(sensor)}"


def _run_section(experiment: ExperimentSummary) -> str:
    """Return the tables of the files that the run used, with their checksums, and of its warnings."""
    files_by_message = defaultdict(list)
    is_one_file = len({image.file for image in experiment.images}) == 1
    sources: dict[tuple[str, str, str], None] = {}
    for image in experiment.images:
        for message in image.run["warnings"]:
            files_by_message[message].append(image.file)
        for role, source in image.run.get("sources", {}).items():
            if role != "input" or is_one_file:
                checksum = source.get("sha256") or f"{source['pixels_sha256']} (of its pixels)"
                sources[_SOURCE_LABELS.get(role, role), source.get("name", ""), checksum] = None
    text = (
        _table(("used", "file", "SHA-256"), [_table_row(map(_cell, cells)) for cells in sources])
        if sources
        else ""
    )
    text += _note("The CSV file gives the checksum of each raw file, where the run recorded it.")
    if not files_by_message:
        return text + "<p>The run gave no warnings.</p>"
    commonest = sorted(files_by_message.items(), key=lambda item: -len(item[1]))
    lines = [
        _table_row(map(_cell, (message, list_first_few(files, 3))))
        for message, files in commonest[:_MAX_WARNINGS]
    ]
    text += _table(("warning of the run", "files"), lines)
    if len(commonest) > _MAX_WARNINGS:
        text += _note(f"The run's JSON report holds {len(commonest) - _MAX_WARNINGS:,} more.")
    return text


def _sections(experiment: ExperimentSummary, rows: Sequence[ChannelRow]) -> dict[str, str]:
    """Return the HTML of each section, by its heading."""
    images = experiment.images
    sections = {"Flagged": _flagged_section(experiment, rows)}
    if not images:
        return sections
    if len(by_channel(rows)) < len(rows):
        sections["By channel"] = _channel_section(rows)
    return sections | {
        "By image": _image_section(rows),
        "Largest repairs": _gallery(examples.largest(images), "There is no repair to show."),
        "Least certain repairs": _gallery(
            examples.least_certain(images),
            "No repair has a probability on record. Only the trained classifier gives one, "
            "and none is kept for a file that was restored in tiles.",
        ),
        "The sensor": _sensor_section(experiment),
        "Checksums and warnings": _run_section(experiment),
        "Methods": f"<blockquote>{escape(methods_paragraph(images, rows))}</blockquote>",
    }


def page_of(experiment: ExperimentSummary, rows: Sequence[ChannelRow]) -> str:
    """Return the whole report as one HTML document."""
    sections = _sections(experiment, rows)
    title = escape(f"Quality control: {experiment.title}")
    files = {image.file for image in experiment.images}
    reviewed = {image.file for image in experiment.images if image.review is not None}
    flagged = {row.image.file for row in rows if row.flags}
    changed = count_with_noun(sum(row.changed for row in rows), "pixel")
    failed = f", and {len(experiment.failures):,} with no result" if experiment.failures else ""
    lead = f"{count_with_noun(len(files), 'file')} restored, with {changed} changed. "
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
        f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style></head>\n"
        f"<body><h1>{title}</h1>\n<p>{lead}</p>{_note(written)}\n<nav>{links}</nav>\n{body}\n</body></html>\n"
    )
