"""A batch of analysed sentences, which get their numbers once those of the earlier batches are known."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class SentenceBatch(Generic[T]):
    """`numbered(first)` gives its `size` sentences, numbered from `first`."""

    size: int
    numbered: Callable[[int], Iterator[T]]


def numbered_sentences(batches: Iterable[SentenceBatch[T]]) -> Iterator[T]:
    """Numbered from 1."""
    first = 1
    for batch in batches:
        yield from batch.numbered(first)
        first += batch.size
