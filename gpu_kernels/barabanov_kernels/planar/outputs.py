"""The arrays that the 2x2 kernels fill."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.planar import abi
from barabanov_kernels.planar.bodies import encode_bodies, read_norms
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Solution


class Outputs:
    """A row for each family, and two pools for what varies in length (see Batch in abi.h)."""

    def __init__(
        self, count: int, settings: Settings, shape: abi.Shape, spare_letters: int
    ) -> None:
        self.records = np.empty(count, RECORD)
        self.radii = np.empty((count, abi.radii_in_family(settings, shape)))
        self.product_spans = np.empty((count, 2), np.int64)
        self.history_spans = np.empty((count, 2), np.int64) if settings.history else None
        self.body_spans = np.empty((count, 2), np.int64) if settings.certificate else None
        self.norm_spans = np.empty((count, 2), np.int64) if settings.norm else None
        # Pages that are never written cost nothing, and a pool that fills up ends a run early.
        self.letters = np.empty(4 * count + min(128 * count, 1 << 21) + spare_letters, np.int32)
        has_reals = settings.history or settings.certificate or settings.norm
        self.reals = np.empty(64 * shape.state_count * count + 4096 if has_reals else 0)
        self.letters_used = self.reals_used = 0

    def arrays(self) -> dict[str, NDArray[Any] | None]:
        spans = ("product_spans", "history_spans", "body_spans", "norm_spans")
        names = ("records", "radii", "letters", "reals", *spans)
        return {name: getattr(self, name) for name in names}

    def capacities(self) -> dict[str, int]:
        return {"letter_capacity": len(self.letters), "real_capacity": len(self.reals)}

    def note_use(self, letters: int, reals: int, share_done: float) -> None:
        """Record how much of each pool was asked for, and enlarge one that ran over."""
        self.letters, self.letters_used = _kept_or_enlarged(self.letters, letters, share_done)
        self.reals, self.reals_used = _kept_or_enlarged(self.reals, reals, share_done)

    def solution(self) -> Solution:
        reals = self.reals[: self.reals_used]
        bodies = None if self.body_spans is None else _ragged(reals, self.body_spans)
        norms = None if self.norm_spans is None else _ragged(reals, self.norm_spans)
        return Solution(
            self.records,
            _ragged(self.letters[: self.letters_used], self.product_spans),
            histories=None if self.history_spans is None else _ragged(reals, self.history_spans),
            bodies=None if bodies is None else encode_bodies(bodies),
            radii=self._written_radii(),
            norms=None if norms is None else read_norms(norms, self.records["residual"] >= 0),
        )

    def _written_radii(self) -> Ragged | None:
        """The rows that were written are those with a residual."""
        if not (width := self.radii.shape[1]):
            return None
        lengths = (self.records["residual"] >= 0) * width
        return Ragged(self.radii.reshape(-1), np.arange(0, self.radii.size, width), lengths)


def _ragged(pool: NDArray[Any], spans: NDArray[np.int64]) -> Ragged:
    return Ragged(pool, spans[:, 0], spans[:, 1])


def _kept_or_enlarged(pool: NDArray[Any], asked: int, share: float) -> tuple[NDArray[Any], int]:
    if asked <= len(pool):
        return pool, asked
    # The share of families done foretells the need, unless it rests on very few of them.
    factor = min(max(1.2 / max(share, 1e-9), 1.5), 16)
    enlarged = np.empty(len(pool) + int(asked * factor), pool.dtype)
    enlarged[: len(pool)] = pool
    return enlarged, len(pool)
