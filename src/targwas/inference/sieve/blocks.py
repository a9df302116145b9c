"""Gather a stream of influence curves into blocks, each of which shares a pass over the pairs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats
from targwas.inference.sieve.curve import whiten

#: Memory for the scores of all open blocks: 550 components of 450,000 people.
BLOCK_BYTES = 10**9


@dataclass(frozen=True)
class WhitenedBlock:
    """E estimands of p components: their `keys`, `scores` (N, p, E) and `loadings` (E, p, p)."""

    keys: list[int]
    scores: Floats
    loadings: Floats


def score_blocks(
    influence: Iterable[tuple[int, Floats]], sizes: Sequence[int], block_bytes: int = BLOCK_BYTES
) -> Iterator[WhitenedBlock]:
    """Whiten keyed curves (N, p). `sizes` lists the p of all that will come, in any order."""
    counts, components = Counter(sizes), sum(sizes)
    waiting = counts.copy()
    filling: dict[int, WhitenedBlock] = {}
    for key, curves in influence:
        people, p = curves.shape
        if p not in filling:
            # Each size has its share of the memory, so all may be open at once.
            room = max(counts[p] * block_bytes // (4 * people * components), 1)
            filling[p] = _empty_block(people, p, min(room, waiting[p]))
        waiting[p] -= 1
        if _place(filling[p], key, curves):
            yield filling.pop(p)
    if any(waiting.values()):
        raise ValueError(f"The influence curves do not have the announced sizes: {dict(waiting)}.")


def _empty_block(people: int, p: int, estimands: int) -> WhitenedBlock:
    return WhitenedBlock(
        [], np.empty((people, p, estimands), np.float32), np.empty((estimands, p, p))
    )


def _place(block: WhitenedBlock, key: int, curves: Floats) -> bool:
    """Whether that filled the block."""
    whitened, at = whiten(curves), len(block.keys)
    block.scores[:, :, at], block.loadings[at] = whitened.scores, whitened.loadings
    block.keys.append(key)
    return len(block.keys) == len(block.loadings)
