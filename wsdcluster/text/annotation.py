"""Tagged passages from any input: raw text goes to a tagger, and annotated files keep their tags.

The tagger is a saved model's, if the options name one, and else NLTK's for English.

A passage is a batch of consecutive sentences, held as flat arrays with one entry for each token.
Besides its tag, each token has a kind: a one-letter coarse tag of `core/sentence.py`, such as N (noun),
M (proper noun), V (verb), P (preposition) or S (subordinating conjunction).

Reading the input and giving ids to new words happen in one thread, in order. The rest of the work on
a passage is returned as a `Job`, which any thread may run.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, groupby, islice

import numpy as np
import torch

from wsdcluster.core.device import resolve_device
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import SUBORDINATORS, Sentence, kinds_of
from wsdcluster.core.vocabulary import Column, Numbering
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.input_shares import my_sentences
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text import passages
from wsdcluster.text.english_tagger import Tagger
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.model_tagger import ModelTagger, open_tagger
from wsdcluster.text.prose_rules import case_folding, rules_for
from wsdcluster.text.tag_patterns import Links, PhraseFinder, links_in
from wsdcluster.text.token_arrays import SENTENCE, Passage

_SENTENCES_AT_ONCE = 5000


@dataclass(frozen=True)
class Annotated:
    """A tagged passage. Ids are those of the `Annotator` that made it.

    Attributes:
        words: [tokens] word ids.
        ends: [tokens] nonzero at the last token of each sentence.
        terms: [tokens] ids of the words as they are counted: lemmas where known, and in lower case
            except for proper nouns.
        tags: [tokens] tag ids.
        kinds: [tokens] one-letter coarse tags, as bytes.
        nouns_lead: Whether a noun comes before its modifiers, as in the Romance languages.
        sentences: The sentences as an annotated file gave them. Empty for raw text.
        has_trees: Whether `sentences` have dependency trees that are to be used.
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
class Splitting:
    """The saved model that tags or parses some inputs, if any, and the rules that split their prose."""

    tagger: ModelTagger | None
    rules: FirstRules

    @classmethod
    def of(
        cls, found: Sequence[Input], options: ReadOptions, own_tagger: ModelTagger | None = None
    ) -> "Splitting":
        """The option `tagger` wins over a model's own. By default it splits as it did in training."""
        tagger = open_tagger(options.tagger) if options.tagger else own_tagger
        if tagger:
            language = tagger.language if options.is_english else options.language
            options = replace(
                options, language=language, tokenizer=options.tokenizer or tagger.tokenizer
            )
        stops = tagger.words.stops if tagger else None
        return cls(tagger, rules_for(found, options, stops, learns=not options.parser))


@dataclass
class Annotator:
    """Makes `Annotated` passages, with one set of word ids and tag ids for a whole pass over the input."""

    options: ReadOptions
    words: Numbering = field(default_factory=Numbering)
    tags: Numbering = field(default_factory=Numbering)
    raw_bytes: int = 0  # Of the text to be tagged, which decide the device.
    splitting: Splitting | None = None  # Needed for input without tags.

    def __post_init__(self) -> None:
        self._has_model_tagged = False
        self._finders = {leads: PhraseFinder(leads) for leads in (False, True)}
        # A function that held `self` would keep the parser in memory until garbage is collected.
        words, fold = self.words, case_folding(self.options)
        self._lowercase_ids = Column(words.items_, lambda word: words[fold(word)], np.int32)
        self._is_subordinator = Column(words.items_, lambda w: w.lower() in SUBORDINATORS, bool)

    @classmethod
    def of(
        cls,
        found: Sequence[Input],
        options: ReadOptions,
        words: Iterable[str] = (),
        tags: Iterable[str] = (),
        splitting: Splitting | None = None,
    ) -> "Annotator":
        """An annotator for these inputs. `words` and `tags` restore the ids of a checkpoint."""
        raw_bytes = sum(each.source.size for each in found if each.format.gives == Gives.TEXT)
        splitting = splitting or Splitting.of(found, options)
        return cls(options, Numbering(words), Numbering(tags), raw_bytes, splitting)

    def jobs(
        self, found: Sequence[Input], is_wanted: Callable[[object], bool] = bool
    ) -> Iterator[Job]:
        """A job for each passage that `is_wanted`."""
        for is_raw, run in groupby(found, lambda x: x.format.gives == Gives.TEXT):
            inputs = list(run)
            if not is_raw:
                yield from filter(
                    is_wanted, chain.from_iterable(map(self._jobs_for_sentences, inputs))
                )
                continue
            require_tagger(inputs[0], self.options)
            assert self.splitting is not None
            rules = None if self.options.tokenize is False else self.splitting.rules
            for passage in passages.passages_of(
                filter(is_wanted, passages.batches(inputs, rules)), self.words
            ):
                tagger = self.model_tagger
                yield (
                    self._model_tagging(tagger, self._split(passage, tagger))
                    if tagger
                    else self._tagging(passage)
                )

    def tag(self, sentences: Sequence[Sentence]) -> None:
        """Give tags and kinds to sentences that have none, in place."""
        if self.model_tagger:
            self._has_model_tagged = True
            self.model_tagger.tag(sentences, self.options.device)
            return
        passage = self._tagging(self._passage(sentences))()
        for sentence, tagged in zip(sentences, self.sentences(passage), strict=True):
            sentence.tags, sentence.kinds = tagged.tags, tagged.kinds

    def sentences(self, passage: Annotated) -> list[Sentence]:
        """The passage's sentences, with its tags."""
        tags = [self.tags.items_[tag] for tag in passage.tags.tolist()]
        kinds, start, sentences = passage.kinds.tobytes().decode(), 0, []
        untagged = passage.sentences or Passage(passage.words, passage.ends).sentences(
            self.words.items_
        )
        for sentence in untagged:
            own = slice(start, start + len(sentence.words))
            start = own.stop
            sentences.append(
                replace(sentence, tags=tags[own], kinds=kinds[own], nouns_lead=passage.nouns_lead)
            )
        return sentences

    def links(self, passage: Annotated) -> Links:
        """The subjects, objects, PPs and compounds that the tags suggest, with their possible heads."""
        if not len(passage.words):
            none = np.zeros(0, int)
            return Links.certain(none, 0, none)
        phrases = self._finders[passage.nouns_lead](passage.kinds, passage.ends)
        return links_in(phrases, passage.kinds, passage.nouns_lead)

    @cached_property
    def device(self) -> torch.device:
        return resolve_device(self.options.device, text_bytes=self.raw_bytes)

    @property
    def model_tagger(self) -> ModelTagger | None:
        return self.splitting.tagger if self.splitting and self.options.tagger else None

    def _split(self, passage: Passage, tagger: ModelTagger) -> list[Sentence]:
        """The sentences of a passage of raw text, with their contractions split."""
        sentences = passage.sentences(self.words.items_)
        for sentence in () if self.options.tokenize is False else sentences:
            tagger.words.split_contractions(sentence)
        return sentences

    def _model_tagging(self, tagger: ModelTagger, sentences: list[Sentence]) -> Job:
        """The networks use all the cores themselves, so the job has nothing left to do."""
        nouns_lead = ReadOptions(language=tagger.language).nouns_lead
        for sentence in sentences:
            sentence.tags, sentence.kinds, sentence.nouns_lead = [], "", nouns_lead
        self.tag(sentences)
        for sentence in sentences:
            sentence.lemmas = tagger.words.lemmas_of(sentence)
        return partial(_unchanged, self.as_tagged(sentences))

    @cached_property
    def _tagger(self) -> tuple[Tagger, np.ndarray, np.ndarray]:
        """The tagger, and for each of its tags the id in `self.tags` and the coarse letter."""
        tagger = Tagger(self.words, self.device)
        letters = kinds_of([""] * len(tagger.tags), tagger.tags, "penn")
        return tagger, self.tags.of(tagger.tags), np.frombuffer(letters.encode(), np.uint8)

    def _tagging(self, passage: Passage, sentences: Sequence[Sentence] = ()) -> Job:
        # These can give ids to new words and tags, which is not thread-safe, so the job does not.
        tagger, tag_ids, letters = self._tagger
        lowercase_ids, is_subordinator = self._lowercase_ids(), self._is_subordinator()

        def tagged() -> Annotated:
            tags = tagger(passage)
            kinds = letters.take(tags)
            # Penn tags do not tell "because" and "if" from prepositions.
            kinds[(kinds == ord("P")) & is_subordinator.take(passage.words)] = ord("S")
            is_proper_noun = kinds == ord("M")
            terms = np.where(is_proper_noun, passage.words, lowercase_ids.take(passage.words))
            return Annotated(
                passage.words, passage.ends, terms, tag_ids.take(tags), kinds, sentences=sentences
            )

        return tagged

    def _jobs_for_sentences(self, found: Input) -> Iterator[Job]:
        """For a file that is already split into sentences. Those without tags go to the tagger."""

        def annotation_style(sentence: Sentence) -> tuple[bool, bool, bool]:
            return has_tags(sentence), sentence.nouns_lead, bool(sentence.heads)

        for (is_tagged, *_), alike in groupby(my_sentences(found), annotation_style):
            while sentences := list(islice(alike, _SENTENCES_AT_ONCE)):
                if is_tagged:
                    for sentence in sentences:
                        sentence.document = sentence.document or found.source.name
                        require_kinds(sentence, found)
                    yield partial(_unchanged, self.as_tagged(sentences))
                elif self.model_tagger:
                    yield self._model_tagging(self.model_tagger, sentences)
                else:
                    require_tagger(found, self.options)
                    yield self.tagging(sentences)

    def tagging(self, sentences: Sequence[Sentence]) -> Job:
        """A job that tags the sentences with the English tagger, ignoring any tags that they have."""
        return self._tagging(self._passage(sentences), sentences)

    def warn_if_tagger_unused(self) -> None:
        if self.options.tagger and not self._has_model_tagged:
            log.warning("--tagger has no effect: the input needs no tagging.")

    def as_tagged(self, sentences: Sequence[Sentence]) -> Annotated:
        """A passage with the sentences' own tags. All must be annotated in the same way as the first."""
        passage, first = self._passage(sentences), next(iter(sentences), Sentence([]))
        return Annotated(
            words=passage.words,
            ends=passage.ends,
            terms=self.words.of(term for sentence in sentences for term in sentence.terms()),
            tags=self.tags.of(tag for sentence in sentences for tag in sentence.tags),
            kinds=np.frombuffer("".join(each.kinds for each in sentences).encode(), np.uint8),
            nouns_lead=first.nouns_lead or self.options.nouns_lead,
            sentences=sentences,
            has_trees=bool(first.heads) and not self.options.ignore_trees,
        )

    def _passage(self, sentences: Sequence[Sentence]) -> Passage:
        words = self.words.of(word for sentence in sentences for word in sentence.words)
        ends = np.zeros(len(words), np.uint8)
        ends[np.cumsum([len(sentence.words) for sentence in sentences], dtype=int) - 1] = SENTENCE
        return Passage(words, ends)


def require_tagger(found: Input, options: ReadOptions) -> None:
    """Raise an `InputError` unless there is a tagger for this untagged input."""
    if not (options.is_english or options.tagger):
        raise found.error(
            f"the built-in tagger works only in English, and the language is {options.language}. Pass "
            "--tagger with a model that was trained on a treebank of that language, or give tagged "
            "text or CoNLL-U."
        )


def _unchanged(passage: Annotated) -> Annotated:
    return passage


def has_tags(sentence: Sentence) -> bool:
    """False if the tags are missing, or are all the placeholder "_" and there is no tree.

    A tree with placeholder tags counts as tagged, so that `require_kinds` refuses it.
    """
    return bool(sentence.tags) and (bool(sentence.heads) or set(sentence.tags) != {"_"})


def require_kinds(sentence: Sentence, found: Input) -> None:
    """Raise an `InputError` if the sentence's tags could not be reduced to coarse tags."""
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
