"""Counting a cube's entries, in bounded memory."""

import math
from collections import Counter

import numpy as np

from mcsim.store.layout import SCORED, STATUS, Status
from mcsim.store.tiles import Tiles


def census(tiles: Tiles) -> tuple[Counter[Status], Counter[str]]:
    """The fits of each status, and for each metric the finished fits that it has yet to score."""
    manifest = tiles.manifest
    fits: Counter[Status] = Counter()
    unscored: Counter[str] = Counter()
    for tile in tiles.started():
        status = tiles.read(STATUS, tile)
        fits.update({kind: int((status == kind).sum()) for kind in Status if kind != Status.PENDING})
        scored = tiles.read(SCORED, tile)[(status != Status.PENDING) & (status != Status.EXCLUDED)]
        unscored.update({m: int((scored & np.uint64(manifest.bit(m)) == 0).sum()) for m in manifest.metrics})
    fits[Status.PENDING] = math.prod(manifest.shape) - fits.total()
    return fits, unscored
