"""A FITS header as its lines of 80 characters, which are kept as they are, and the checksums of the standard."""

from collections.abc import Iterable
from typing import IO

import numpy as np

from .. import provenance

BLOCK = 2880
_CARD = 80
_HISTORY = "HISTORY "
_PUNCTUATION = set(b":;<=>?@[\\]^_`")
_ALL_ONES = 2**32 - 1


def parse(content: bytes) -> list[str]:
    """Return the cards before END."""
    cards = []
    for offset in range(0, len(content), _CARD):
        card = content[offset : offset + _CARD].decode("latin-1")
        if card[:8] == "END     ":
            break
        cards.append(card)
    return cards


def block(cards: list[str]) -> bytes:
    """Return the cards and END as bytes, padded to whole blocks."""
    content = "".join(card.ljust(_CARD) for card in (*cards, "END")).encode("latin-1")
    return content + b" " * (-len(content) % BLOCK)


def history(cards: list[str]) -> list[str]:
    """Return the text of the HISTORY cards."""
    return [card.removeprefix(_HISTORY) for card in cards if card.startswith(_HISTORY)]


def _ones_complement_sum(content: bytes, total: int = 0, offset: int = 0) -> int:
    """Return the ones' complement sum of 32-bit words, for `content` that lies at `offset` in its unit."""
    padded = bytes(offset % 4) + content + bytes(-(offset + len(content)) % 4)
    total += int(np.frombuffer(padded, ">u4").sum(dtype=np.uint64))
    while total > _ALL_ONES:
        total = (total & _ALL_ONES) + (total >> 32)
    return total


def _encode_checksum(total: int) -> str:
    """Return sixteen letters and digits that bring the sum to all ones (FITS standard 4.0, appendix J)."""
    columns = []
    for byte in (_ALL_ONES - total).to_bytes(4):
        parts = [ord("0") + byte // 4 + byte % 4, *[ord("0") + byte // 4] * 3]
        for first in (0, 2):
            while _PUNCTUATION & {parts[first], parts[first + 1]}:
                parts[first], parts[first + 1] = parts[first] + 1, parts[first + 1] - 1
        columns.append(parts)
    text = bytes(column[row] for row in range(4) for column in columns).decode()
    return text[-1] + text[:-1]


def _with_value(cards: list[str], key: str, value: object) -> list[str]:
    return [f"{key:8}= '{value}'" if card.startswith(f"{key:8}=") else card for card in cards]


def write_unit(
    file: IO[bytes], cards: list[str], records: list[provenance.Record], pieces: Iterable[bytes]
) -> None:
    """Write an HDU's header and data, adding any of `records` that it lacks and updating its checksums."""
    for record in records[len(provenance.from_cards(history(cards))) :]:
        cards = cards + [_HISTORY + line for line in provenance.as_cards(record, _CARD - len(_HISTORY))]
    start = file.tell()
    size = 0
    total = 0
    file.write(block(cards))
    for piece in pieces:
        total = _ones_complement_sum(piece, total, size)
        size += file.write(piece)
    file.write(bytes(-size % BLOCK))
    end = file.tell()
    cards = _with_value(cards, "DATASUM", total)
    cards = _with_value(cards, "CHECKSUM", "0" * 16)
    checksum = _encode_checksum(_ones_complement_sum(block(cards), total))
    file.seek(start)
    file.write(block(_with_value(cards, "CHECKSUM", checksum)))
    file.seek(end)
