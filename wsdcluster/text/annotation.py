"""Tagged passages and sentences: raw text goes to a tagger, and annotated files keep their tags.

The tagger is a saved model's, if the options name one, and else NLTK's for English.

A passage is a batch of consecutive sentences, held as flat arrays with one entry for each token.
Besides its tag, each token has a kind: a one-letter coarse tag of `core/sentence.py`, such as N (noun),
M (proper noun), V (verb), P (preposition) or S (subordinating conjunction).

Reading the input and giving ids to new words happen in one thread, in order. The rest of the work on
a passage is returned as a `Job`, which any thread may run.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, islice
from typing import Any

import numpy as np
import torch

from wsdcluster.core.device import resolve_device
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import SUBORDINATORS, Sentence, kinds_of
from wsdcluster.core.vocabulary import Column, Numbering
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.input_shares import my_sentences
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.text.english_tagger import Tagger
from wsdcluster.text.first_rules import FirstReadOptions, options_of_model
from wsdcluster.text.model_tagger import ModelTagger, open_tagger
from wsdcluster.text.prose_rules import case_folding, rules_for
from wsdcluster.text.reader import IsWanted, Reader, require_running_text
from wsdcluster.text.splitter import Passage
from wsdcluster.text.tag_patterns import Links, PhraseFinder, links_in
from wsdcluster.text.tokens import TokenRules

# A killed command repeats its last batch, so one should take only a few seconds on a CPU.
WORDS_AT_ONCE = 100_000
WORDS_WITH_AN_ENCODER = 15_000
SENTENCES_AT_ONCE = 5000  # Of annotated files, when they are counted.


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
class Annotator:
    """Tags some inputs, with one set of word ids and tag ids for a whole pass over them.

    Attributes:
        tagger: The saved model that tags or parses them, if any.
        rules: Those that split their raw text.
        raw_bytes: The size of that text, which decides the device.
    """

    options: ReadOptions
    tagger: ModelTagger | None = None
    rules: TokenRules | None = None
    raw_bytes: int = 0

    def __post_init__(self) -> None:
        self.words, self.tags, self._has_model_tagged = Numbering(), Numbering(), False
        self._finders = {leads: PhraseFinder(leads) for leads in (False, True)}
        # A function that held `self` would keep the parser in memory until garbage is collected.
        words, fold = self.words, case_folding(self.options)
        self._lowercase_ids = Column(words.items_, lambda word: words[fold(word)], np.int32)
        self._is_subordinator = Column(words.items_, lambda w: w.lower() in SUBORDINATORS, bool)

    @classmethod
    def of(
        cls, found: Sequence[Input], options: ReadOptions, own_tagger: ModelTagger | None = None
    ) -> "Annotator":
        """The option `tagger` wins over a model's own. Either splits text as it did in training."""
        tagger, splitting = open_tagger(options.tagger) if options.tagger else own_tagger, options
        if tagger:
            language = tagger.language if options.is_english else options.language
            version = 1 if isinstance(options, FirstReadOptions) else tagger.tokenizer
            splitting = options_of_model(version, language=language)
        stops = tagger.words.stops if tagger else None
        rules = rules_for(found, splitting, stops, learns=not options.parser)
        raw_bytes = sum(each.source.size for each in found if each.format.gives == Gives.TEXT)
        return cls(options, tagger, None if options.tokenize is False else rules, raw_bytes)

    def jobs(self, found: Sequence[Input], is_wanted: IsWanted = bool) -> Iterator[Job]:
        """A job for each passage that `is_wanted`."""
        for is_raw, run in groupby(found, lambda each: each.format.gives == Gives.TEXT):
            inputs = list(run)
            if not is_raw:
                yield from (
                    job for each in inputs for job in self._jobs_for_sentences(each, is_wanted)
                )
                continue
            require_tagger(inputs[0], self.options)
            reader = Reader(
                self.rules,
                splits_all=True,
                warns_of_prefixes=not self.options.tagger,
                words=self.words,
            )
            for passage in reader.passages(filter(is_wanted, reader.batches(inputs))):
                if self.options.tagger:
                    yield self._model_tagging(self._split(passage.sentences(self.words.items_)))
                else:
                    yield self._tagging(passage)

    def sentence_batches(
        self, found: Sequence[Input], is_wanted: IsWanted | None = None
    ) -> Iterator[list[Sentence]]:
        """All the sentences in order, with their places, ready to be parsed or to have their PPs attached.

        Those without tags are left to a model that has its own tagger, unless the option `tagger` names
        another. A batch that is not wanted is passed over without being split into words.
        """
        options, tagger = self.options, self.tagger
        if options.ignore_lines and all(each.format.gives != Gives.TEXT for each in found):
            log.warning("--ignore-lines has no effect: the input is already split into sentences.")
        splits_prefixes = bool(tagger and tagger.words.prefixes)
        reader = Reader(
            self.rules, splits_all=True, with_offsets=True, warns_of_prefixes=not splits_prefixes
        )
        size = WORDS_WITH_AN_ENCODER if tagger and tagger.has_encoder else WORDS_AT_ONCE
        for batch in filter(is_wanted, reader.batches(found, size)):
            if batch.pieces and not tagger:
                require_tagger(batch.pieces[0].found, options)
            sentences = [self._checked(*pair) for pair in batch.given] or self._split(
                reader.sentences(batch)
            )
            for sentence in sentences:
                sentence.nouns_lead |= options.nouns_lead
            untagged = [sentence for sentence in sentences if not sentence.kinds]
            if untagged and (options.tagger or not tagger):
                self.tag(untagged)
            yield sentences
        self.warn_if_tagger_unused()

    def tag(self, sentences: Sequence[Sentence]) -> None:
        """Give tags and kinds to sentences that have none, in place."""
        if self.tagger:
            self._has_model_tagged = True
            self.tagger.tag(sentences, self.options.device)
            return
        passage = self.tagging(sentences)()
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

    def _checked(self, found: Input, sentence: Sentence) -> Sentence:
        """A sentence of an annotated file, with only the annotation that is to be used."""
        if self.options.ignore_trees:
            sentence.heads, sentence.relations = [], []
        if has_tags(sentence):
            require_kinds(sentence, found)
            return sentence
        sentence.tags, sentence.kinds = [], ""
        if not self.tagger:
            require_tagger(found, self.options)
        return sentence

    def _split(self, sentences: list[Sentence]) -> list[Sentence]:
        """Sentences of raw text, with their contractions split as the tagger's treebank does."""
        if self.tagger and self.rules:
            for sentence in sentences:
                self.tagger.words.split_contractions(sentence)
        return sentences

    def _model_tagging(self, sentences: list[Sentence]) -> Job:
        """The networks use all the cores themselves, so the job has nothing left to do."""
        tagger = self.tagger
        assert tagger is not None
        nouns_lead = ReadOptions(language=tagger.language).nouns_lead
        for sentence in sentences:
            sentence.tags, sentence.kinds, sentence.nouns_lead = [], "", nouns_lead
        self.tag(sentences)
        tagger.words.lemmatize(sentences)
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

    def _jobs_for_sentences(self, found: Input, is_wanted: IsWanted) -> Iterator[Job]:
        """For a file that is already split into sentences. Those without tags go to the tagger."""

        def annotation_style(sentence: Sentence) -> tuple[bool, bool, bool]:
            return has_tags(sentence), sentence.nouns_lead, bool(sentence.heads)

        for (is_tagged, *_), alike in groupby(my_sentences(found), annotation_style):
            while sentences := list(islice(alike, SENTENCES_AT_ONCE)):
                if not is_wanted(sentences):
                    continue
                if is_tagged:
                    for sentence in sentences:
                        sentence.document = sentence.document or found.source.name
                        require_kinds(sentence, found)
                    yield partial(_unchanged, self.as_tagged(sentences))
                elif self.options.tagger:
                    yield self._model_tagging(sentences)
                else:
                    require_tagger(found, self.options)
                    yield self.tagging(sentences)

    def tagging(self, sentences: Sequence[Sentence]) -> Job:
        """A job that tags the sentences with the English tagger, ignoring any tags that they have."""
        return self._tagging(Passage.of(sentences, self.words), sentences)

    def warn_if_tagger_unused(self) -> None:
        if self.options.tagger and not self._has_model_tagged:
            log.warning("--tagger has no effect: the input needs no tagging.")

    def as_tagged(self, sentences: Sequence[Sentence]) -> Annotated:
        """A passage with the sentences' own tags. All must be annotated in the same way as the first."""
        passage, first = Passage.of(sentences, self.words), next(iter(sentences), Sentence([]))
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


def running_text(inputs: Inputs, options: ReadOptions, command: str) -> list[Input]:
    """The detected inputs, which must all have sentences."""
    found = detected(inputs, options)
    for each in found:
        require_running_text(each, f"`{command}` needs sentences. `predict` takes rows.")
    return found


def read_treebank(treebank: Any, language: str) -> list[Sentence]:
    """The parsed sentences of files with trees. A list of sentences is taken as it is."""
    if isinstance(treebank, list | tuple) and all(isinstance(x, Sentence) for x in treebank):
        return list(treebank)
    found = detected(treebank, ReadOptions(language=language))
    for each in found:
        if each.format.gives != Gives.TREES:
            raise each.error(
                f"holds {each.format.title}, and no trees. Give CoNLL-U or Penn trees."
            )
    return parsed_sentences(found)


def parsed_sentences(found: Iterable[Input]) -> list[Sentence]:
    """The sentences that come with a dependency tree. Other sentences and inputs are skipped."""
    trees = []
    for each in (each for each in found if each.format.gives == Gives.TREES):
        for sentence in (sentence for sentence in each.read() if sentence.heads):
            require_kinds(sentence, each)
            sentence.nouns_lead |= each.options.nouns_lead
            trees.append(sentence)
    return trees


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
