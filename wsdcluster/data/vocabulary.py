"""A numbered list of words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from wsdcluster.errors import unknown_word
from wsdcluster.runtime.storage import NumpyStorable

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(eq=False)
class Vocabulary(NumpyStorable):
    """Distinct strings, numbered from 0."""

    items: list[str]

    @classmethod
    def of(cls, words: Iterable[str]) -> Vocabulary:
        return cls(list(dict.fromkeys(words)))

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.items, range(len(self.items)), strict=True))

    def positions(self, words: Iterable[str | None]) -> np.ndarray:
        """The number of each word, or -1."""
        numbers = map(self._index.get, words, repeat(-1))  # type: ignore[arg-type]
        return np.fromiter(numbers, dtype=np.int64)

    def ids(self, words: Iterable[str | None]) -> Tensor:
        """`positions` as a tensor."""
        import torch

        return torch.from_numpy(self.positions(words))

    def id(self, word: str) -> int:
        """The number of a word that must be known."""
        if word not in self._index:
            raise unknown_word(word, self)
        return self._index[word]

    def number(self, word: str, missing: int) -> int:
        return self._index.get(word, missing)

    def select(self, ids: Tensor) -> Vocabulary:
        return Vocabulary([self.items[i] for i in ids.tolist()])

    def __contains__(self, word: object) -> bool:
        return word in self._index

    def __getitem__(self, number: int) -> str:
        return self.items[number]

    def __iter__(self) -> Iterator[str]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)
