"""Passages with a tag on every word: from the tagger for raw text, and from the files otherwise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, groupby, islice, pairwise

import numpy as np
import torch

from wsdcluster.data.sentence import Sentence
from wsdcluster.data.tagsets import SUBORDINATORS, kinds_of
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.input_shares import my_sentences
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime.device import resolve_device
from wsdcluster.text import passages
from wsdcluster.text.chunker import PhraseFinder
from wsdcluster.text.numbering import Column, Numbering
from wsdcluster.text.tag_patterns import Links, links_in
from wsdcluster.text.tagger import Tagger
from wsdcluster.text.token_arrays import LINE, Passage

_SENTENCES_AT_ONCE = 5000
_SMALL_TEXT = 4 << 20  # Bytes.


@dataclass(frozen=True)
class Annotated:
    """`terms` are the words as they are counted, as in `Sentence.terms`, and `kinds` their letters.

    `sentences` are those of an annotated file, and empty for raw text.
    """

    words: np.ndarray
    ends: np.ndarray
    terms: np.ndarray
    tags: np.ndarray
    kinds: np.ndarray
    nouns_lead: bool = False
    sentences: Sequence[Sentence] = ()
    has_trees: bool = False


Job = Callable[[], Annotated]  # The part of the work that can run in another thread.


@dataclass
class Annotator:
    """Numbers the words and the tags of everything that one pass reads."""

    options: ReadOptions
    words: Numbering = field(default_factory=Numbering)
    tags: Numbering = field(default_factory=Numbering)
    is_small: bool = True  # For a GPU, which only raw text would use.

    def __post_init__(self) -> None:
        self._finders = {leads: PhraseFinder(leads) for leads in (False, True)}
        self._lower = Column(self.words.items_, lambda word: self.words[word.lower()], np.int32)
        self._subordinates = Column(self.words.items_, lambda w: w.lower() in SUBORDINATORS, bool)

    @classmethod
    def of(
        cls,
        found: Sequence[Input],
        options: ReadOptions,
        words: Iterable[str] = (),
        tags: Iterable[str] = (),
    ) -> "Annotator":
        raw_bytes = sum(each.source.size for each in found if each.format.gives == Gives.TEXT)
        return cls(options, Numbering(words), Numbering(tags), raw_bytes < _SMALL_TEXT)

    @staticmethod
    def stages(found: Sequence[Input]) -> Iterator[list[Input]]:
        """Runs of inputs that `jobs` can take together."""
        return (list(run) for _, run in groupby(found, lambda x: x.format.gives == Gives.TEXT))

    def jobs(self, found: Sequence[Input], skip: int = 0) -> Iterator[Job]:
        if found[0].format.gives != Gives.TEXT:
            return islice(chain.from_iterable(map(self._annotated, found)), skip, None)
        self._require_english(found[0])
        read = passages.passages(found, self.words, tokenize=True, skip=skip)
        return (self._tagging(passage) for passage in read)

    def sentences(self, passage: Annotated) -> list[Sentence]:
        """The passage's sentences, with its tags."""
        tags = [self.tags.items_[tag] for tag in passage.tags.tolist()]
        kinds, stops = passage.kinds.tobytes().decode(), np.flatnonzero(passage.ends) + 1
        spans = [slice(*ends) for ends in pairwise([0, *stops.tolist()])]
        if passage.sentences:
            return [
                replace(sentence, tags=tags[span], kinds=kinds[span], nouns_lead=passage.nouns_lead)
                for sentence, span in zip(passage.sentences, spans, strict=True)
            ]
        words = [self.words.items_[word] for word in passage.words.tolist()]
        return [Sentence(words[span], tags[span], kinds[span]) for span in spans]

    def links(self, passage: Annotated) -> Links:
        if not len(passage.words):
            none = np.zeros(0, int)
            return Links.certain(none, 0, none)
        phrases = self._finders[passage.nouns_lead](passage.kinds, passage.ends)
        return links_in(phrases, passage.kinds, passage.nouns_lead)

    @cached_property
    def device(self) -> torch.device:
        return resolve_device(self.options.device, self.is_small)

    @cached_property
    def _tagger(self) -> tuple[Tagger, np.ndarray, np.ndarray]:
        """With the number and the letter of each of its tags."""
        tagger = Tagger(self.words, self.device)
        letters = kinds_of([""] * len(tagger.tags), tagger.tags, "penn")
        return tagger, self.tags.of(tagger.tags), np.frombuffer(letters.encode(), np.uint8)

    def _tagging(self, passage: Passage, sentences: Sequence[Sentence] = ()) -> Job:
        # Whatever numbers new words runs here, in the one thread that may.
        tagger, numbers, letters = self._tagger
        lower, subordinates = self._lower(), self._subordinates()

        def tagged() -> Annotated:
            tags = tagger(passage)
            kinds = letters.take(tags)
            kinds[(kinds == ord("P")) & subordinates.take(passage.words)] = ord("S")
            terms = np.where(kinds == ord("M"), passage.words, lower.take(passage.words))
            return Annotated(
                passage.words, passage.ends, terms, numbers.take(tags), kinds, False, sentences
            )

        return tagged

    def _annotated(self, found: Input) -> Iterator[Job]:
        def manner(sentence: Sentence) -> tuple[bool, bool, bool]:
            return _has_tags(sentence), sentence.nouns_lead, bool(sentence.heads)

        for (has_tags, *_), alike in groupby(my_sentences(found), manner):
            while sentences := list(islice(alike, _SENTENCES_AT_ONCE)):
                if has_tags:
                    for sentence in sentences:
                        require_kinds(sentence, found)
                    yield partial(_as_it_is, self.as_tagged(sentences))
                else:
                    self._require_english(found)
                    yield self.tagging(sentences)

    def tagging(self, sentences: Sequence[Sentence]) -> Job:
        """Tags the words anew, whatever annotation they have."""
        return self._tagging(self._passage(sentences), sentences)

    def as_tagged(self, sentences: Sequence[Sentence]) -> Annotated:
        """For sentences that have tags, and are annotated alike."""
        passage, first = self._passage(sentences), sentences[0]
        return Annotated(
            passage.words,
            passage.ends,
            self.words.of(term for sentence in sentences for term in sentence.terms()),
            self.tags.of(tag for sentence in sentences for tag in sentence.tags),
            np.frombuffer("".join(sentence.kinds for sentence in sentences).encode(), np.uint8),
            first.nouns_lead or self.options.nouns_lead,
            sentences,
            bool(first.heads) and not self.options.ignore_trees,
        )

    def _passage(self, sentences: Sequence[Sentence]) -> Passage:
        words = self.words.of(word for sentence in sentences for word in sentence.words)
        ends = np.zeros(len(words), np.uint8)
        ends[np.cumsum([len(sentence.words) for sentence in sentences]) - 1] = LINE
        return Passage(words, ends)

    def _require_english(self, found: Input) -> None:
        if not self.options.is_english:
            raise found.error(
                "raw text can be tagged only in English, and the language is "
                f"{self.options.language}. Give tagged text or CoNLL-U."
            )


def _as_it_is(passage: Annotated) -> Annotated:
    return passage


def _has_tags(sentence: Sentence) -> bool:
    """A file of columns may hold only words. Its trees, though, are no use without their tags."""
    return bool(sentence.tags) and (bool(sentence.heads) or set(sentence.tags) != {"_"})


def require_kinds(sentence: Sentence, found: Input) -> None:
    if not sentence.kinds and set(sentence.tags) == {"_"}:
        raise found.error(
            "its words have no part-of-speech tags, which finding phrases needs. Tag it, give the "
            "plain text, or pass --ignore-trees to count its words in order."
        )
    if not sentence.kinds:
        raise found.error(
            f"its tagset ({' '.join(dict.fromkeys(sentence.tags[:8]))}) is not known. Finding phrases "
            "needs Penn, TreeTagger, Brown, universal or EAGLES tags: convert to one of these."
        )
