"""Reading input as tagged passages: raw text goes to a tagger, and annotated files keep their tags.

The tagger is a saved model's, if the options name one, and else NLTK's for English. A passage is an
`Annotated`: a batch of consecutive sentences as flat arrays.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby, islice
from typing import Any

import numpy as np
import torch

from wsdcluster.core.device import resolve_device
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import SUBORDINATORS, Sentence, kinds_of
from wsdcluster.core.threads import one_ahead
from wsdcluster.core.vocabulary import Strings
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.input_shares import my_sentences
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.english_tagger import Tagger
from wsdcluster.text.first_rules import FirstReadOptions, options_of_model
from wsdcluster.text.model_tagger import ModelTagger, open_tagger
from wsdcluster.text.prose_rules import rules_for
from wsdcluster.text.reader import IsWanted, Reader, TextBatch, require_running_text
from wsdcluster.text.splitter import Passage
from wsdcluster.text.tag_patterns import Links, PhraseFinder, links_in
from wsdcluster.text.tokens import TokenRules

# A killed command repeats its last batches, so one should take only seconds on a CPU.
WORDS_AT_ONCE = 100_000
WORDS_WITH_AN_ENCODER = 30_000
SENTENCES_AT_ONCE = 5000  # Of annotated files, when they are counted.

Job = Callable[[], Annotated]  # The part of the work on a passage that can run in another thread.


@dataclass
class Annotator:
    """Tags some inputs.

    Attributes:
        tagger: The saved model that tags or parses them, if any.
        rules: Those that split their raw text.
        raw_bytes: The size of that text, which decides the device.
        words: The strings of the passages of `jobs`, unless a model has tagged them.
        needs_tags: If not, `passages` leaves text untagged unless the option `tagger` is given.
    """

    options: ReadOptions
    tagger: ModelTagger | None = None
    rules: TokenRules | None = None
    raw_bytes: int = 0
    words: Strings = field(default_factory=Strings)
    needs_tags: bool = True

    def __post_init__(self) -> None:
        self._has_model_tagged = False
        self._english: tuple[Strings, Tagger] | None = None
        self._finders = {leads: PhraseFinder(leads) for leads in (False, True)}

    @classmethod
    def of(
        cls, found: Sequence[Input], options: ReadOptions, own_tagger: ModelTagger | None = None
    ) -> "Annotator":
        """The option `tagger` wins over a model's own. Either splits text as it did in training."""
        tagger = open_tagger(options.tagger, options.device) if options.tagger else own_tagger
        splitting = options
        if tagger:
            language = tagger.language if options.is_english else options.language
            version = 1 if isinstance(options, FirstReadOptions) else tagger.tokenizer
            splitting = options_of_model(version, language=language)
        stops = tagger.words.stops if tagger and tagger.words else None
        rules = rules_for(found, splitting, stops, learns=not options.parser)
        raw_bytes = sum(each.source.size for each in found if each.format.gives == Gives.TEXT)
        return cls(options, tagger, None if options.tokenize is False else rules, raw_bytes)

    def jobs(self, found: Sequence[Input], is_wanted: IsWanted = bool) -> Iterator[Job]:
        """A job for each passage that `is_wanted`, in this process's share. They have no offsets."""
        for is_raw, run in groupby(found, lambda each: each.format.gives == Gives.TEXT):
            inputs = list(run)
            if not is_raw:
                yield from (
                    job for each in inputs for job in self._jobs_for_sentences(each, is_wanted)
                )
                continue
            require_tagger(inputs[0], self.options)
            if self.options.tagger:
                reader = self._reader(with_spans=True)
                batches = filter(is_wanted, reader.batches(inputs, WORDS_AT_ONCE))
                yield from (self._model_tagging(self._split(reader.annotated(x))) for x in batches)
                continue
            reader = Reader(self.rules, splits_all=True, words=self.words)
            for passage in reader.passages(filter(is_wanted, reader.batches(inputs))):
                yield self._tagging(Annotated.of_words(self.words, passage.words, passage.ends))

    def passages(
        self, found: Sequence[Input], is_wanted: IsWanted | None = None, size: int | None = None
    ) -> Iterator[Annotated]:
        """All the text in order, with its places, ready to be parsed or to have its PPs attached.

        Words without tags are left to a model that has its own tagger, unless the option `tagger` names
        another. A batch that is not wanted is passed over without being split into words.
        """
        options, tagger = self.options, self.tagger
        if options.ignore_lines and all(each.format.gives != Gives.TEXT for each in found):
            log.warning("--ignore-lines has no effect: the input is already split into sentences.")
        reader = self._reader(with_offsets=True)

        def read(batch: TextBatch) -> Annotated:
            if batch.pieces and not tagger:
                require_tagger(batch.pieces[0].found, options)
            given = [(each, self._checked(each, sentence)) for each, sentence in batch.given]
            return reader.annotated(replace(batch, given=given))

        size = WORDS_WITH_AN_ENCODER if tagger and tagger.has_encoder else size or WORDS_AT_ONCE
        for passage in one_ahead(read, filter(is_wanted, reader.batches(found, size))):
            passage = passage if passage.given else self._split(passage)
            passage = replace(passage, nouns_lead=passage.nouns_lead or options.nouns_lead)
            is_untagged = np.bincount(passage.sentence, passage.tags != NONE) == 0
            if is_untagged.any() and (options.tagger or (self.needs_tags and not tagger)):
                passage = self.tagged(passage)
            yield passage
        self.warn_if_tagger_unused()

    def tagged(self, passage: Annotated) -> Annotated:
        """With tags and kinds for the words that have none."""
        if not self.tagger:
            return self._tagging(passage)()
        self._has_model_tagged = True
        return self.tagger.tag(passage)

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

    def warn_if_tagger_unused(self) -> None:
        if self.options.tagger and not self._has_model_tagged:
            log.warning("--tagger has no effect: the input needs no tagging.")

    def _reader(self, **places: Any) -> Reader:
        tagger = self.tagger
        return Reader(
            self.rules,
            splits_all=True,
            warns_of_prefixes=not (tagger and tagger.words and tagger.words.prefixes),
            needs_spaces=not tagger or tagger.needs_spaces,
            **places,
        )

    def _checked(self, found: Input, sentence: Sentence) -> Sentence:
        """A sentence of an annotated file, with only the annotation that is to be used."""
        if self.options.ignore_trees:
            sentence = replace(sentence, heads=[], relations=[])
        if has_tags(sentence) and (sentence.kinds or self.needs_tags):
            require_kinds(sentence, found)
            return sentence
        if not self.tagger:
            require_tagger(found, self.options)
        return replace(sentence, tags=[], kinds="")

    def _split(self, passage: Annotated) -> Annotated:
        return self.tagger.split(passage) if self.tagger and self.rules else passage

    def _model_tagging(self, passage: Annotated) -> Job:
        """The networks use all the cores themselves, so the job has nothing left to do."""
        assert self.tagger is not None
        nouns_lead = (
            ReadOptions(language=self.tagger.language).nouns_lead or self.options.nouns_lead
        )
        tagged = self.tagger.lemmatize(self.tagged(replace(passage, nouns_lead=nouns_lead)))
        return lambda: tagged

    def _tagging(self, passage: Annotated) -> Job:
        """By the English tagger."""
        strings = passage.strings
        if not self._english or self._english[0] is not strings:
            self._english = strings, Tagger(strings, self.device)
        tagger = self._english[1]
        letters = kinds_of([""] * len(tagger.tags), tagger.tags, "penn")
        tag_ids = strings.of(tagger.tags)

        def tagged() -> Annotated:
            tags = tagger(Passage(passage.words, passage.ends))
            kinds = np.frombuffer(letters.encode(), np.uint8).take(tags)
            # Penn tags do not tell "because" and "if" from prepositions.
            kinds[(kinds == ord("P")) & strings.facts(_is_subordinator, passage.words)] = ord("S")
            is_given = passage.tags != NONE
            kinds = np.where(is_given, passage.kinds, kinds)
            return replace(
                passage, tags=np.where(is_given, passage.tags, tag_ids[tags]), kinds=kinds
            )

        return tagged

    def _jobs_for_sentences(self, found: Input, is_wanted: IsWanted) -> Iterator[Job]:
        """For a file that is already split into sentences. Those without tags go to the tagger."""

        def annotation_style(sentence: Sentence) -> tuple[bool, bool, bool]:
            return has_tags(sentence), sentence.nouns_lead, bool(sentence.heads)

        for (is_tagged, nouns_lead, _), alike in groupby(my_sentences(found), annotation_style):
            while sentences := list(islice(alike, SENTENCES_AT_ONCE)):
                if not is_wanted(sentences):
                    continue
                for sentence in sentences:
                    sentence.document = sentence.document or found.source.name
                passage = Annotated.of([self._checked(found, x) for x in sentences], self.words)
                if is_tagged:
                    yield partial(
                        replace, passage, nouns_lead=nouns_lead or self.options.nouns_lead
                    )
                else:
                    yield (self._model_tagging if self.options.tagger else self._tagging)(passage)


def _is_subordinator(word: str) -> bool:
    return word.lower() in SUBORDINATORS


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
