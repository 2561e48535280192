"""Errors and warnings, each stored once; the ledger says which fit raised which."""

from collections import Counter
from typing import Any

import numpy as np

from mcsim.store.layout import MESSAGE, STATUS, Status
from mcsim.store.scores import Message
from mcsim.store.tiles import Tiles

# A message with a number in it can differ in every replication.
MOST_MESSAGES = 200


class MessageBook:
    """Keeps a manifest's list of messages."""

    def __init__(self, entries: list[dict[str, Any]]) -> None:
        self._entries = entries
        self._known = {Message(entry["kind"], entry["text"]): entry for entry in entries}

    def note(self, message: Message, where: dict[str, Any], replication: int) -> int:
        """Count one occurrence, and return the message's number."""
        if message not in self._known and len(self._known) >= MOST_MESSAGES:
            exception = message.text.partition(":")[0]
            message = Message(message.kind, f"{exception}: (other texts, too many to keep)")
        if message not in self._known:
            number = max((entry["id"] for entry in self._entries), default=0) + 1
            entry = {
                "id": number,
                **message._asdict(),
                "count": 0,
                "where": where,
                "replication": replication,
            }
            self._entries.append(entry)
            self._known[message] = entry
        self._known[message]["count"] += 1
        return int(self._known[message]["id"])


def recount(tiles: Tiles) -> None:
    """Make the counts exact, after retries and crashes too, and point each message at its first fit."""
    manifest = tiles.manifest
    counts: Counter[int] = Counter()
    first: dict[int, tuple[int, ...]] = {}
    for tile in tiles.started() if manifest.messages else ():
        numbers = np.where(tiles.read(STATUS, tile) == Status.PENDING, 0, tiles.read(MESSAGE, tile))
        corner = [part.start for part in tiles.region(tile)]
        for number, flat, count in zip(
            *np.unique(numbers, return_index=True, return_counts=True), strict=True
        ):
            counts[int(number)] += int(count)
            place = tuple(np.add(np.unravel_index(flat, numbers.shape), corner).tolist())
            first[int(number)] = min(place, first.get(int(number), place))
    manifest.messages[:] = [entry for entry in manifest.messages if counts[entry["id"]]]
    for entry in manifest.messages:
        *cell, replication = first[entry["id"]]
        where = {
            axis: labels[index] for (axis, labels), index in zip(manifest.axes.items(), cell, strict=True)
        }
        entry.update(count=counts[entry["id"]], where=where, replication=replication)
