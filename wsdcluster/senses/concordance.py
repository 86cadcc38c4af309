"""The occurrences of some words in a text, each with the words around it.

Shapes: N occurrences, T tokens in all their contexts.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.sentence import Sentence
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

_REACH = 40  # A context is its sentence, up to this many words on each side.
_WORDS_SHOWN = 12  # On each side, in a line of the concordance.
_NO_SPAN = -1, -1


@dataclass(eq=False)
class Concordance(Storable):
    """Occurrences in the order of their text.

    Attributes:
        words: The words of the contexts.
        tokens: [T] the contexts, one after another, as ids of `words`.
        starts: [N + 1] where each context starts in `tokens`.
        targets: [N] where each occurrence itself stands in `tokens`.
        ids: "bank#3" is the third "bank" of the text.
        tags: Each occurrence's sense, if the text is sense-tagged, or else None. The head of a
            Senseval instance without an answer has "".
        documents: The names of the documents.
        document: [N] the id of each occurrence's.
        spans: [N, 2] its offsets in that document, or -1 if the text is not raw.
    """

    words: Vocabulary
    tokens: Tensor
    starts: Tensor
    targets: Tensor
    ids: list[str]
    tags: list[str | None]
    documents: Vocabulary
    document: Tensor
    spans: Tensor

    @classmethod
    def of(cls, sentences: Iterable[Sentence], words: Collection[str]) -> "Concordance":
        wanted, seen = set(words), Counter[str]()
        numbers: dict[str, int] = {}
        tokens: list[int] = []
        starts, targets, ids, tags, documents, spans = [0], [], [], [], [], []
        for sentence in (each for each in sentences if not wanted.isdisjoint(each.words)):
            for at, word in enumerate(sentence.words):
                if word not in wanted:
                    continue
                first = max(0, at - _REACH)
                targets.append(len(tokens) + at - first)
                context = sentence.words[first : at + 1 + _REACH]
                tokens += [numbers.setdefault(each, len(numbers)) for each in context]
                starts.append(len(tokens))
                seen[word] += 1
                ids.append(f"{word}#{seen[word]}")
                tags.append((sentence.senses or {}).get(at))
                documents.append(sentence.document)
                spans.append(sentence.spans[at] if sentence.spans else _NO_SPAN)
        names = Vocabulary.of(documents)
        return cls(
            Vocabulary(list(numbers)), _tensor(tokens), _tensor(starts), _tensor(targets), ids, tags,
            names, names.ids(documents), _tensor(spans).view(-1, 2),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.ids)

    def key(self, number: int) -> str:
        """The occurrence in its whole context, which is the same for it in any file."""
        return "{} [{}] {}".format(*self.sides(number, _REACH))

    def sides(self, number: int, reach: int = _WORDS_SHOWN) -> tuple[str, str, str]:
        """The words just before an occurrence, the word itself, and those just after it."""
        tokens, starts, targets = self._arrays
        target = targets[number]
        first, stop = (
            max(starts[number], target - reach),
            min(starts[number + 1], target + 1 + reach),
        )
        words, at = (
            list(map(self.words.items.__getitem__, tokens[first:stop].tolist())),
            target - first,
        )
        return " ".join(words[:at]), words[at], " ".join(words[at + 1 :])

    def line(self, number: int) -> str:
        """The occurrence in square brackets, among the words around it."""
        return "{} [{}] {}".format(*self.sides(number)).strip()

    def places(self) -> list[dict[str, Any]]:
        """Each occurrence's `document`, and its `start` and `end` there."""
        return [
            {"document": self.documents[document] or None}
            | ({"start": start, "end": end} if start >= 0 else {"start": None, "end": None})
            for document, (start, end) in zip(
                self.document.tolist(), self.spans.tolist(), strict=True
            )
        ]

    def contexts(self, numbers: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The tokens of some occurrences' contexts: the index in `numbers`, the offset, and the word."""
        owner, token = kernels.expand_ranges(self.starts[numbers], self.starts[numbers + 1])
        return owner, token - self.targets[numbers][owner], self.tokens[token]

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, list[int], list[int]]:
        return self.tokens.numpy(), self.starts.tolist(), self.targets.tolist()


def _tensor(values: Sequence[Any]) -> Tensor:
    return torch.from_numpy(np.array(values, np.int64))
