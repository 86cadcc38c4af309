"""The occurrences of some words in a text, each with the words around it, and the rows that label them.

Shapes: N occurrences, T tokens in all their contexts.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Numbering, Vocabulary
from wsdcluster.errors import InputError, did_you_mean
from wsdcluster.io.formats.sense_files import GivenLabel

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
        links: If the text is parsed, each occurrence's arcs, with tabs between them. Otherwise None.
        earlier_ids: The ids that release 0.1.0 gave with the same options, if an old sheet asked for them.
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
    links: list[str] | None = None
    earlier_ids: list[str] | None = None

    @classmethod
    def of(cls, sentences: Iterable[Sentence], words: Collection[str]) -> "Concordance":
        """A phrase among the `words` counts as one token, with spaces in it."""
        wanted, numbers = by_first_word(words), Numbering()
        tokens: list[int] = []
        starts, targets, found, tags, documents, spans, links = [0], [], [], [], [], [], []
        for sentence in (x for x in sentences if not wanted.keys().isdisjoint(x.words)):
            for word, at, stop in found_in(sentence.words, wanted):
                before = sentence.words[max(0, at - _REACH) : at]
                targets.append(len(tokens) + len(before))
                context = *before, word, *sentence.words[stop : stop + _REACH]
                tokens += map(numbers.__getitem__, context)
                starts.append(len(tokens))
                found.append(word)
                tags.append((sentence.senses or {}).get(stop - 1))
                documents.append(sentence.document)
                own = sentence.spans[at:stop]
                spans.append((own[0][0], own[-1][1]) if own else _NO_SPAN)
                links.append("\t".join(_arcs(sentence, range(at, stop))))
        names = Vocabulary.of(documents)
        return cls(
            Vocabulary(numbers.items_), _tensor(tokens), _tensor(starts), _tensor(targets), _numbered(found),
            tags, names, names.ids(documents), _tensor(spans).view(-1, 2), links if any(links) else None,
        )  # fmt: skip

    @classmethod
    def joined(cls, parts: Sequence["Concordance"]) -> "Concordance":
        """That of the parts' texts, one after another."""
        parts = [cls.of([], ()), *parts]
        words = Vocabulary.of(word for part in parts for word in part.words)
        names = Vocabulary.of(name for part in parts for name in part.documents)
        offsets = list(accumulate((len(part.tokens) for part in parts), initial=0))
        placed = list(zip(parts, offsets, strict=False))
        links = [link for part in parts for link in part.links or [""] * len(part)]
        return cls(
            words,
            torch.cat([words.ids(part.words)[part.tokens] for part in parts]),
            torch.cat([parts[0].starts, *(part.starts[1:] + offset for part, offset in placed)]),
            torch.cat([part.targets + offset for part, offset in placed]),
            _numbered(name.rpartition("#")[0] for part in parts for name in part.ids),
            [tag for part in parts for tag in part.tags],
            names,
            torch.cat([names.ids(part.documents)[part.document] for part in parts]),
            torch.cat([part.spans for part in parts]),
            links if any(links) else None,
        )

    def numbers_of(self, forms: Collection[str]) -> Tensor:
        """Those of the occurrences of some forms."""
        wanted = self.words.ids(forms).numpy()
        return _tensor(np.flatnonzero(np.isin(self.tokens[self.targets].numpy(), wanted)))

    def select(self, numbers: Tensor) -> "Concordance":
        """Some of the occurrences, with only the words of their own contexts."""
        _, _, tokens = self.contexts(numbers)
        used, tokens = kernels.distinct(tokens)
        starts = torch.cat([numbers.new_zeros(1), self.starts.diff()[numbers].cumsum(0)])
        targets = starts[:-1] + self.targets[numbers] - self.starts[numbers]
        ids, tags, links = (
            column and list(map(column.__getitem__, numbers.tolist()))
            for column in (self.ids, self.tags, self.links or [])
        )
        return Concordance(
            self.words.select(used), tokens, starts, targets, ids, tags,  # type: ignore[arg-type]
            self.documents, self.document[numbers], self.spans[numbers], links or None,  # type: ignore[arg-type]
        )  # fmt: skip

    def shuffled(self, seed: int) -> "Concordance":
        """With the words at each offset dealt out anew, so that no context holds together."""
        random = np.random.default_rng(seed)
        offsets = self.contexts(kernels.arange(len(self), self.targets))[1].numpy()
        tokens = self.tokens.numpy().copy()
        mixed = np.lexsort((random.random(len(tokens)), offsets))
        tokens[np.argsort(offsets, kind="stable")] = tokens[mixed]
        links = self.links and [self.links[at] for at in random.permutation(len(self))]
        return replace(self, tokens=torch.from_numpy(tokens), links=links)

    def __len__(self) -> int:
        return len(self.ids)

    def key(self, number: int) -> str:
        """The occurrence in its whole context, which is the same for it in any file."""
        return "{} [{}] {}".format(*self.sides(number, _REACH))

    def sides(self, number: int, reach: int = _WORDS_SHOWN) -> tuple[str, str, str]:
        """The words just before an occurrence, the word itself, and those just after it."""
        tokens, starts, targets = self._arrays
        target = targets[number]
        first = max(starts[number], target - reach)
        stop = min(starts[number + 1], target + 1 + reach)
        words, at = (
            [self.words.items[token] for token in tokens[first:stop].tolist()],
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

    def labelled_by(self, rows: Sequence[GivenLabel], ids: list[str] | None = None) -> list[int]:
        """The occurrence of each row: the one at its offset, or else the one with its id among `ids`."""
        ids = ids or self.ids
        numbers = {name: number for number, name in enumerate(ids)}
        if any(row.is_instance for row in rows):
            documents = (self.documents[each] for each in self.document.tolist())
            heads = zip(documents, self.tags, strict=True)
            numbers |= {name: number for number, (name, tag) in enumerate(heads) if tag is not None}
        at_offset = defaultdict(list)
        for number, start in enumerate(self.spans[:, 0].tolist()):
            at_offset[start].append(number)

        def located(row: GivenLabel) -> int:
            if (number := self._best_fit(row, at_offset[row.start])) is not None:
                return number
            if row.id not in numbers:
                # Comparing with all the ids would be slow, and no help.
                last = {name.rpartition("#")[0]: name for name in ids}
                hint = did_you_mean(row.id, last.values())
                raise InputError(f"no occurrence has the id {row.id!r}.{hint}", row.file, row.line)
            require_shown(row, *self.sides(numbers[row.id]))
            return numbers[row.id]

        return list(map(located, rows))

    def _best_fit(self, row: GivenLabel, at_its_offset: list[int]) -> int | None:
        """A spreadsheet may have taken a document's name for a number or a date, so that need not match."""
        word, ranked = row.id.rpartition("#")[0].lower(), []
        for number in at_its_offset:
            name = self.ids[number]
            agrees = self.documents[int(self.document[number])] == row.document, name == row.id
            if name.rpartition("#")[0].lower() == word and (
                shows(row.context, *self.sides(number)) if row.context else any(agrees)
            ):
                ranked.append((agrees, -number))
        return -max(ranked)[1] if ranked else None

    def contexts(self, numbers: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The tokens of some occurrences' contexts: the index in `numbers`, the offset, and the word."""
        owner, token = kernels.expand_ranges(self.starts[numbers], self.starts[numbers + 1])
        return owner, token - self.targets[numbers][owner], self.tokens[token]

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, list[int], list[int]]:
        return self.tokens.numpy(), self.starts.tolist(), self.targets.tolist()


def _numbered(words: Iterable[str]) -> list[str]:
    seen, ids = Counter[str](), []
    for word in words:
        seen[word] += 1
        ids.append(f"{word}#{seen[word]}")
    return ids


def require_shown(row: GivenLabel, before: str, word: str, after: str) -> None:
    """Refuse a row whose context is not that of the occurrence which has its id."""
    if row.context and not shows(row.context, before, word, after):
        line = f"{before} [{word}] {after}".strip()
        raise InputError(
            f"{row.id} is now {line!r}. Give the text from which this file was made, and read it as "
            "then: with --tokenize or --no-tokenize, and --lowercase or --no-lowercase.",
            row.file,
            row.line,
        )


def shows(context: str, before: str, word: str, after: str) -> bool:
    """Whether a sheet's context is that of an occurrence. Its sentence may have had other ends then."""
    # A spreadsheet may have saved other letters in another encoding, unless the id needs them.
    letters = partial(letters_of, only_ascii=bool(letters_of(word, only_ascii=True)))
    marks = list(re.finditer(re.escape(f"[{word}]"), context, re.IGNORECASE))
    for match in marks:
        left = letters(context[: match.start()])[::-1], letters(before)[::-1]
        right = letters(context[match.end() :]), letters(after)
        shorter, longer = zip(sorted(left, key=len), sorted(right, key=len), strict=True)
        if (any(shorter) or not any(longer)) and all(map(str.startswith, longer, shorter)):
            return True
    return not marks and letters(context) == letters(before + word + after)


def letters_of(text: str, only_ascii: bool) -> str:
    plain = unicodedata.normalize("NFKC", text).lower()
    return "".join(x for x in plain if x.isalnum() and (x.isascii() or not only_ascii))


def by_first_word(words: Iterable[str]) -> dict[str, list[list[str]]]:
    """The parts of each word or phrase, for `found_in`."""
    wanted: dict[str, list[list[str]]] = {}
    for parts in (word.split(" ") for word in dict.fromkeys(words)):
        wanted.setdefault(parts[0], []).append(parts)
        if parts[1:]:  # It may be a term, and so one token.
            wanted[" ".join(parts)] = [[" ".join(parts)]]
    return wanted


def found_in(
    words: list[str], wanted: dict[str, list[list[str]]]
) -> Iterator[tuple[str, int, int]]:
    """Each occurrence, with the position of its first word and the one after its last."""
    for at, word in enumerate(words):
        for parts in wanted.get(word, ()):
            if words[at : at + len(parts)] == parts:
                yield " ".join(parts), at, at + len(parts)


def _arcs(sentence: Sentence, own: range) -> Iterator[str]:
    """The arcs that enter or leave some words, each with and without the lemma at its other end."""
    lemmas = sentence.lemmas or sentence.words
    for at, (head, relation) in enumerate(zip(sentence.heads, sentence.relations, strict=False)):
        if (at in own) != (head in own):
            name, other = (f"{relation} of", head) if at in own else (f"has {relation}", at)
            yield from (name, f"{name} {lemmas[other].lower()}") if other >= 0 else (name,)


def _tensor(values: Sequence[Any] | np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(values, np.int64))
