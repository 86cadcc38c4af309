"""A two-way mapping between words and integer ids."""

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
    """Distinct strings, numbered from 0. It supports `len`, `in`, iteration and indexing by id.

    Attributes:
        items: The strings, in the order of their ids.
    """

    items: list[str]

    @classmethod
    def of(cls, words: Iterable[str]) -> Vocabulary:
        """Number the distinct words in the order in which they first appear."""
        return cls(list(dict.fromkeys(words)))

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.items, range(len(self.items)), strict=True))

    def positions(self, words: Iterable[str | None]) -> np.ndarray:
        """[words] the id of each word, or -1 if it is unknown, as a numpy array."""
        numbers = map(self._index.get, words, repeat(-1))  # type: ignore[arg-type]
        return np.fromiter(numbers, dtype=np.int64)

    def ids(self, words: Iterable[str | None]) -> Tensor:
        """[words] the id of each word, or -1 if it is unknown, as a tensor."""
        import torch

        return torch.from_numpy(self.positions(words))

    def id(self, word: str) -> int:
        """The id of a word. An unknown word raises `InputError`, which names the nearest spellings."""
        if word not in self._index:
            raise unknown_word(word, self)
        return self._index[word]

    def number(self, word: str, missing: int) -> int:
        """The id of a word, or `missing` if it is unknown."""
        return self._index.get(word, missing)

    def select(self, ids: Tensor) -> Vocabulary:
        """A vocabulary of the words with these ids, renumbered in the given order."""
        return Vocabulary([self.items[i] for i in ids.tolist()])

    def __contains__(self, word: object) -> bool:
        return word in self._index

    def __getitem__(self, number: int) -> str:
        return self.items[number]

    def __iter__(self) -> Iterator[str]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)
