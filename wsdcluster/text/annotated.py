"""`Annotated`: a batch of sentences as flat arrays, with as much annotation as is known of it.

Each stage that learns more of a text, such as its tags, returns a copy with that filled in. Its
`sentences` are views, for code that looks at one sentence at a time.

Shapes: N words, S sentences.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np

from wsdcluster.core.sentence import Multiword, Sentence
from wsdcluster.core.vocabulary import Strings
from wsdcluster.io.conllu_writer import new_document, text_of_rows
from wsdcluster.io.formats.conllu import given_lemmas

MISSING = "_"  # A tag or a relation that a file leaves out.
NONE = -1  # In an array of ids or of positions.
_TEXT_COMMENT = re.compile(r"#\s*text\s*=\s*(.*)")

Lemmas = Callable[[list[str], str], list[str]]  # From words and their kinds.


@dataclass(frozen=True)
class Written:
    """The raw text of a batch, which is made of P parts of documents.

    Attributes:
        starts: [P] where each part starts in `text`.
        offsets: [P] where it starts in its document.
        documents: [P] that document's name.
        is_first: [P] whether nothing visible comes before it there.
    """

    text: str
    starts: np.ndarray
    offsets: np.ndarray
    documents: Sequence[str]
    is_first: np.ndarray


@dataclass(frozen=True, eq=False)
class Annotated:
    """Consecutive sentences, either of raw text or of annotated files.

    Attributes:
        strings: What the ids of words, tags, lemmas and relations stand for.
        words: [N]
        ends: [N] nonzero at the last word of each sentence, as in a `Passage`.
        tags: [N] or NONE for a word without one.
        kinds: [N] the one-letter coarse tags of `core/sentence.py` as bytes, or "." without a tag.
        lemmas: [N] or NONE.
        heads: [N] the position of each word's head in the batch, if there are trees. A root is its own.
        relations: [N] likewise.
        nouns_lead: Whether a noun comes before its modifiers, as in the Romance languages.
        given: The sentences as an annotated file gave them.
        written: The raw text, if its offsets are wanted.
        spans: [N, 2] the words' offsets in that. Those of a contraction all have the contraction's.
        in_token: [N] whether each word goes on with the token before it, as "el" does in "del".
        is_listed: [N] whether each word is a listed term, which is counted as its list spells it.
    """

    strings: Strings
    words: np.ndarray
    ends: np.ndarray
    tags: np.ndarray
    kinds: np.ndarray
    lemmas: np.ndarray
    heads: np.ndarray | None = None
    relations: np.ndarray | None = None
    nouns_lead: bool = False
    given: Sequence[Sentence] = ()
    written: Written | None = None
    spans: np.ndarray | None = None
    in_token: np.ndarray | None = None
    is_listed: np.ndarray | None = None

    @classmethod
    def of_words(
        cls, strings: Strings, words: np.ndarray, ends: np.ndarray, **more: Any
    ) -> "Annotated":
        """Without any annotation."""
        none, kinds = np.full(len(words), NONE, np.int32), np.full(len(words), ord("."), np.uint8)
        return cls(strings, words, ends, none, kinds, none, **more)

    @classmethod
    def of(cls, sentences: Sequence[Sentence], strings: Strings | None = None) -> "Annotated":
        """It has trees only if all the sentences do."""
        strings = Strings() if strings is None else strings
        lengths = np.array([len(each.words) for each in sentences], np.int64)

        def ids(column: Callable[[Sentence], Any], missing: str | None = None) -> np.ndarray:
            found = strings.of(chain.from_iterable(map(column, sentences)))
            return np.where(found == strings.get(missing, NONE), NONE, found)

        def tags(each: Sentence) -> Any:
            return (each.kinds and each.tags) or repeat(
                "" if each.kinds else MISSING, len(each.words)
            )

        words, stops = ids(lambda each: each.words), lengths.cumsum()
        ends = np.zeros(len(words), np.uint8)
        ends[stops - 1] = 1
        letters = "".join(each.kinds or "." * len(each.words) for each in sentences)
        heads = relations = None
        if sentences and all(each.heads for each in sentences):
            own = np.fromiter(chain.from_iterable(each.heads for each in sentences), np.int64)
            heads = np.where(own < 0, np.arange(len(own)), own + (stops - lengths).repeat(lengths))
            relations = ids(lambda each: each.relations)
        columns = (
            ids(tags, MISSING),
            np.frombuffer(letters.encode(), np.uint8),
            ids(given_lemmas, ""),
        )
        nouns_lead = any(each.nouns_lead for each in sentences[:1])
        return cls(strings, words, ends, *columns, heads, relations, nouns_lead, sentences)

    def with_words(self, words: np.ndarray, ends: np.ndarray, **more: Any) -> "Annotated":
        """The same raw text, split otherwise."""
        return self.of_words(
            self.strings, words, ends, nouns_lead=self.nouns_lead, written=self.written, **more
        )

    def without_trees(self) -> "Annotated":
        return replace(self, heads=None, relations=None)

    def without_tags(self) -> "Annotated":
        """Only the words are left."""
        bare = self.of_words(self.strings, self.words, self.ends)
        return replace(self.without_trees(), tags=bare.tags, kinds=bare.kinds, lemmas=bare.lemmas)

    def with_lemmas(self, guess: Lemmas) -> "Annotated":
        """Words without a lemma get a guessed one. Each word and kind is guessed once for a text."""
        strings, lacking = self.strings, np.flatnonzero(self.lemmas == NONE)
        letters, lemmas = self.kinds[lacking], self.lemmas.copy()
        present = np.flatnonzero(np.bincount(letters))
        for letter in present.tolist():

            def guessed(words: np.ndarray, kind: str = chr(letter)) -> np.ndarray:
                return strings.of(guess(strings.spelled(words), kind * len(words)))

            own = lacking[letters == letter]
            lemmas[own] = strings.cached((guess, letter), self.words[own], guessed)
        return replace(self, lemmas=lemmas)

    @cached_property
    def edges(self) -> np.ndarray:
        """[S + 1] each sentence's first word, and then N. The last sentence may be unfinished."""
        inner = np.flatnonzero(self.ends[:-1]) + 1
        return (
            np.concatenate([[0], inner, [len(self.ends)]]) if len(self.ends) else np.zeros(1, int)
        )

    @cached_property
    def lengths(self) -> np.ndarray:
        """[S]"""
        return np.diff(self.edges)

    @cached_property
    def sentence(self) -> np.ndarray:
        """[N] the number of each word's sentence."""
        return np.arange(len(self.lengths)).repeat(self.lengths)

    @cached_property
    def start(self) -> np.ndarray:
        """[N] the position of the first word of each word's sentence."""
        return self.edges[:-1].repeat(self.lengths)

    @cached_property
    def terms(self) -> np.ndarray:
        """[N] the words as they are counted: lemmas where known, and capitals only on names."""
        lemmas = np.where(self.lemmas == NONE, self.words, self.lemmas)
        stays = self.are("M") if self.is_listed is None else self.are("M") | self.is_listed
        return np.where(stays, self.words, self.strings.mapped(str.lower, lemmas))

    @property
    def has_rows(self) -> bool:
        """Whether it was read from CoNLL."""
        return any(each.rows for each in self.given[:1])

    def are(self, kinds: str) -> np.ndarray:
        """[N] whether each word is of one of these kinds."""
        return are_among(self.kinds, kinds)

    @cached_property
    def documents(self) -> list[str]:
        """[S] the id of each sentence's record, or else the name of its file."""
        if self.written:
            return list(map(self.written.documents.__getitem__, self._parts.tolist()))
        return [each.document for each in self.given] or [""] * len(self.lengths)

    @cached_property
    def offsets(self) -> np.ndarray:
        """[N, 2] the words' places in their documents, or NONE where they are not known."""
        if self.written and self.spans is not None:
            shifts = (self.written.offsets - self.written.starts)[self._parts]
            return self.spans + shifts.repeat(self.lengths)[:, None]
        if not any(each.spans for each in self.given):
            return np.full((len(self.words), 2), NONE)
        spans = (each.spans or [(NONE, NONE)] * len(each.words) for each in self.given)
        return np.array(list(chain.from_iterable(spans)))

    @cached_property
    def comments(self) -> dict[int, Sequence[str]]:
        """The comment lines of the sentences that have any, by their numbers."""
        if not self.written:
            return {at: each.comments for at, each in enumerate(self.given) if each.comments}
        opens = self.written.is_first[self._parts] & (np.diff(self._parts, prepend=NONE) > 0)
        return {at: [new_document(self.documents[at])] for at in np.flatnonzero(opens).tolist()}

    @cached_property
    def texts(self) -> list[str]:
        """[S] the sentences as they were written."""
        if not self.written or self.spans is None:
            return list(map(_text, self.given))
        starts, stops = self.spans[self.edges[:-1], 0], self.spans[self.edges[1:] - 1, 1]
        return list(map(self.written.text.__getitem__, map(slice, starts.tolist(), stops.tolist())))

    def by_sentence(self, values: Any) -> list[Any]:
        """[S] the slices of a list or a string with an item for each word."""
        return [values[start:stop] for start, stop in pairwise(self.edges.tolist())]

    def spelled(self, ids: np.ndarray) -> list[list[str]]:
        """[S] the strings of each sentence, for `ids` [N]. NONE is MISSING."""
        return self.by_sentence(
            self.strings.spelled(np.where(ids == NONE, self.strings[MISSING], ids))
        )

    @cached_property
    def own_heads(self) -> np.ndarray:
        """[N] the heads as positions in their sentences, with -1 for a root."""
        assert self.heads is not None
        return np.where(self.heads == np.arange(len(self.heads)), -1, self.heads - self.start)

    @cached_property
    def sentences(self) -> list[Sentence]:
        """[S] what the arrays say of each sentence. Those of a file share its rows."""
        sentences = [replace(each) for each in self.given] or self._bare_sentences()

        def fill(name: str, values: Any, are_known: Any = None) -> None:
            for sentence, value, is_known in zip(
                sentences, values, are_known or repeat(True), strict=False
            ):
                setattr(sentence, name, value if is_known else value[:0])

        def have_any(ids: np.ndarray) -> list[int]:
            return np.bincount(self.sentence[ids != NONE], minlength=len(sentences)).tolist()

        if self.given or (self.tags != NONE).any():
            fill("tags", self.spelled(self.tags), have_any(self.tags))
            fill("kinds", self.by_sentence(self.kinds.tobytes().decode()), have_any(self.tags))
        if self.given or (self.lemmas != NONE).any():
            lemmas = np.where(self.lemmas == NONE, self.words, self.lemmas)
            fill("lemmas", self.spelled(lemmas), have_any(self.lemmas))
        if self.relations is not None:
            fill("heads", self.by_sentence(self.own_heads.tolist()))
            fill("relations", self.spelled(self.relations))
        for sentence in sentences:
            sentence.nouns_lead = self.nouns_lead
            if self.relations is None:
                sentence.heads, sentence.relations = [], []
        return sentences

    def _bare_sentences(self) -> list[Sentence]:
        sentences = list(map(Sentence, self.by_sentence(self.strings.spelled(self.words))))
        if not self.written or self.spans is None:
            return sentences
        spans = self.by_sentence(list(zip(*self.offsets.T.tolist(), strict=True)))
        places = zip(spans, self.documents, self.texts, strict=True)
        for sentence, place in zip(sentences, places, strict=True):
            sentence.spans, sentence.document, sentence.text = place
        for number, lines in self.comments.items():
            sentences[number].comments = lines
        first, last = self.tokens
        first, last = first[first < last], last[first < last]
        columns = self.sentence[first], first - self.start[first], last - self.start[first]
        for number, *places, start, stop in np.column_stack(
            [*columns, self.spans[first, 0], self.spans[last, 1]]
        ).tolist():
            token = Multiword(*places, self.written.text[start:stop])  # type: ignore[call-arg]
            sentences[number].multiwords = [*sentences[number].multiwords, token]
        return sentences

    @cached_property
    def tokens(self) -> tuple[np.ndarray, np.ndarray]:
        """[tokens] the first and the last word of each. Most are one word."""
        is_first = np.ones(len(self.words), bool) if self.in_token is None else ~self.in_token
        first = np.flatnonzero(is_first)
        return first, np.append(first, len(self.words))[1:] - 1

    @cached_property
    def _parts(self) -> np.ndarray:
        """[S] the part of `written` in which each sentence starts."""
        assert self.written and self.spans is not None
        return self.written.starts.searchsorted(self.spans[self.edges[:-1], 0], "right") - 1


def _text(sentence: Sentence) -> str:
    """Of a sentence that came already split into words."""
    for comment in filter(None, map(_TEXT_COMMENT.match, sentence.comments)):
        return comment[1]
    return text_of_rows(sentence.rows) or " ".join(sentence.words)


def are_among(letters: np.ndarray, kinds: str) -> np.ndarray:
    """Whether each of the bytes is one of these letters."""
    is_wanted = np.zeros(256, bool)
    is_wanted[list(kinds.encode())] = True
    return is_wanted.take(letters)
