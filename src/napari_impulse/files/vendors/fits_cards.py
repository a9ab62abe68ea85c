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
    """The cards before END."""
    cards = []
    for at in range(0, len(content), _CARD):
        if (card := content[at : at + _CARD].decode("latin-1"))[:8] == "END     ":
            break
        cards.append(card)
    return cards


def block(cards: list[str]) -> bytes:
    content = "".join(card.ljust(_CARD) for card in (*cards, "END")).encode("latin-1")
    return content + b" " * (-len(content) % BLOCK)


def history(cards: list[str]) -> list[str]:
    return [card.removeprefix(_HISTORY) for card in cards if card.startswith(_HISTORY)]


def _summed(content: bytes, total: int = 0, offset: int = 0) -> int:
    """The ones' complement sum of 32-bit words, for `content` that lies at `offset` in its unit."""
    padded = bytes(offset % 4) + content + bytes(-(offset + len(content)) % 4)
    total += int(np.frombuffer(padded, ">u4").sum(dtype=np.uint64))
    while total > _ALL_ONES:
        total = (total & _ALL_ONES) + (total >> 32)
    return total


def _encoded(total: int) -> str:
    """Sixteen letters and digits that bring the sum to all ones (FITS standard 4.0, appendix J)."""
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
    file: IO[bytes], cards: list[str], made: list[provenance.Record], pieces: Iterable[bytes]
) -> None:
    """A header with the runs that it does not record yet, and its data. Checksums are brought up to date."""
    for record in made[len(provenance.from_cards(history(cards))) :]:
        cards = cards + [_HISTORY + line for line in provenance.as_cards(record, _CARD - len(_HISTORY))]
    start = file.tell()
    size = 0
    total = 0
    file.write(block(cards))
    for piece in pieces:
        total = _summed(piece, total, size)
        size = size + file.write(piece)
    file.write(bytes(-size % BLOCK))
    end = file.tell()
    cards = _with_value(_with_value(cards, "DATASUM", total), "CHECKSUM", "0" * 16)
    file.seek(start)
    file.write(block(_with_value(cards, "CHECKSUM", _encoded(_summed(block(cards), total)))))
    file.seek(end)
