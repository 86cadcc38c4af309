"""Word senses, from a few labels or from none, with the help of tables from a large corpus.

This is the estimator, which reads the text and the labels. `word_senses` learns each word's senses.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import processes
from wsdcluster.core.checkpoint import Checkpoint, Stages
from wsdcluster.core.device import resolve_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.examples import text_hash
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.progress import log, silenced
from wsdcluster.core.recipe import Terms
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.errors import InputError, SettingError, require_at_least
from wsdcluster.io import encodings
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.io.term_lists import listed_terms
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.pretrained import Pretrained
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.context_features import ContextFeatures, Describer, positions_in
from wsdcluster.senses.earlier_sheets import EarlierNumbering
from wsdcluster.senses.reading import inputs_of, read_concordance
from wsdcluster.senses.saved_sentences import ModelWithSentences
from wsdcluster.senses.sense_labels import Labels
from wsdcluster.senses.sense_overview import overview
from wsdcluster.senses.word_forms import folds_case, grouped_forms, with_all_forms
from wsdcluster.senses.word_senses import GRAPH_SAMPLE, SAMPLE, WordSenses
from wsdcluster.tables.given_tables import GivenTable, ModelWithTables, listed_tables, open_table
from wsdcluster.text.first_rules import options_of_model
from wsdcluster.text.prose_rules import case_folding
from wsdcluster.text.terms import term_of
from wsdcluster.version import TOKENIZER

_BYTES_PER_OCCURRENCE = 4000
_BYTES_PER_DIMENSION = 100  # Of the word vectors, for each labelled or sampled occurrence.
_BYTES_PER_STORED_DIMENSION = 16  # The same for the sample that each word keeps.
_OTHER_DIMENSIONS = 250  # The sparse features take as much memory as so many.


@dataclass(eq=False)
class SenseTagger(ModelWithSentences, ModelWithTables):
    """Gives every occurrence of a word a sense, in the training text and in new text.

    Parameters:
        words: Words or phrases, each of which gets its own senses. Regular English forms of one word,
            such as "line" and "lines", share theirs, and so do forms joined as in "mouse|mice".
        n_classes: Without labels, the number of senses of each word. By default it is chosen, from 1
            to 6.
        tables: Word classes and word vectors, as fitted estimators or paths.
        encoder: A Hugging Face encoder's name or folder. It is not fine-tuned.
        max_labels: Use only a random sample of so many labels, for experiments.
        seed: For the samples and for k-means.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.
        all_forms: Take the `words` as lemmas, and tag all their forms.
        pool: Let all the words share one set of senses.

    Attributes:
        labels_: [occurrences] the number of each occurrence's sense, from 0.
        names_: Each sense's label, or None if it was found without labels. The senses are in the
            order of their words, and a word's commonest is first.
        config_: The config of the command or run that made the model, or else None.
    """

    words: list[str] | None = None
    n_classes: int | None = None
    tables: Sequence[Any] = ()
    encoder: str | None = None
    max_labels: int | None = None
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    _: KW_ONLY
    all_forms: bool = False
    pool: bool = False

    labels_: Tensor = learned()
    reading_: dict[str, Any] = learned()  # How the text was split, which new text follows.
    concordance_: Concordance = learned()
    word_senses_: list[WordSenses] = learned()
    is_labelled_: Tensor = learned()  # [occurrences]
    labelled_contexts_: list[str] = learned()  # Of all labels, also those from another text.
    labelled_hashes_: list[int] = learned()  # Of those contexts, for a model without its sentences.

    @property
    def names_(self) -> list[str | None]:
        return [name for word in self.word_senses_ for name in word.names]

    @property
    def forms_(self) -> list[str]:
        """Those of all its words."""
        return [form for word in self.word_senses_ for form in word.forms]

    def _without_sentences(self) -> dict[str, Any]:
        return {"concordance_": None, "labelled_contexts_": None}

    def check_settings(self) -> None:
        require_at_least(1, n_classes=self.n_classes, max_labels=self.max_labels)
        _spelled(self.words, ReadOptions())

    def fit(
        self,
        X: Any,
        y: Mapping[str, str] | Inputs | None = None,
        *,
        checkpoint: Checkpoint | None = None,
        **options: Any,
    ) -> Self:
        """Learn the senses, and return the estimator.

        Parameters:
            X: A path or a list of paths, `Texts`, or sentences as lists of words.
            y: Labels, as a mapping from ids such as "bank#3", or as paths of label files and of
                sense-tagged text.
            checkpoint: Keeps the encoder's output, and what is learned of each word without labels.
            **options: How to read the text, as for `read_counts`, such as `language="de"`. By
                default prose is split, and case is folded if a table's is.
        """
        self.check_settings()
        tables = list(map(open_table, listed_tables(self.tables)))
        folds_unasked = options.get("lowercase") is None and any(
            folds_case(part) for table in tables for part in table.parts
        )
        reading = ReadOptions(**options)
        reading = replace(reading, lowercase=True) if folds_unasked else reading
        of_tables = (part.known_spelling().terms for table in tables for part in table.parts)
        terms = listed_terms(reading.terms, reading.encoding) or max(of_tables, key=len, default=())
        reading = replace(reading, terms=terms or None)
        self._clear_cached()
        self.lacks_sentences_ = False
        self.reading_ = {"tokenize": reading.tokenize, "lowercase": reading.lowercase}
        self.reading_ |= {} if reading.is_english else {"language": reading.language}
        self.reading_ |= {"terms": terms} if terms else {}
        self.tokenizer_ = TOKENIZER
        groups = grouped_forms(_spelled(self.words, reading), self.pool)
        groups = _as_terms(groups, terms, reading) if terms else groups
        labels = self._read_labels(y, reading)
        features = self._new_features(tables)
        found = inputs_of(X, reading)
        given = [form for group in groups for form in group]
        groups = with_all_forms(groups, found) if self.all_forms else groups
        forms = [form for group in groups for form in group]
        earlier = (
            EarlierNumbering(forms, reading, folds_unasked)
            if labels.may_be_old() and not terms
            else None
        )
        self.concordance_ = read_concordance(found, forms, earlier)
        self.word_senses_ = [
            WordSenses(forms, copy(features))  # The copies share the tables.
            for forms in _found_words(groups, given, self.concordance_, warns=not self.all_forms)
        ]
        _check_coverage(self.concordance_, tables)
        with silenced():  # A wrong id is refused before the long work.
            labels.of_occurrences(self.concordance_)
        self._require_memory(features, len(labels.by_id) + len(labels.sentences))
        # Under torchrun the other processes only help to read.
        processes.on_leader(partial(self._learn, labels, features, checkpoint or Checkpoint()))
        return self

    def _learn(self, labels: Labels, features: ContextFeatures, checkpoint: Checkpoint) -> None:
        forms = [word.forms for word in self.word_senses_]
        given = [self.concordance_, features.vectors, features.classes, features.encoder]
        stages = Stages.start(checkpoint, {"forms": forms, "seed": self.seed}, lambda: given)
        for word, _, describe in self._training_words(stages):
            word.learn_space(describe, self.seed, stages)
        self._learn_senses(labels)

    def relabel(self, y: Mapping[str, str] | Inputs | None) -> Self:
        """Learn the senses of the same text from these labels instead, which is quicker than `fit`."""
        return self._learn_senses(self._read_labels(y, self.read_options({})))

    def predict(self, X: Any, **options: Any) -> list[dict[str, Any]]:
        """A row for each occurrence in new text, as in `rows`. By default it is split as in `fit`."""
        return self._rows(read_concordance(inputs_of(X, self.read_options(options)), self.forms_))

    def decided(self, concordance: Concordance) -> tuple[list[int], list[float | None]]:
        """Each occurrence's sense, and that sense's probability if its word had labels."""
        senses, of_best = torch.zeros_like(concordance.targets), np.full(len(concordance), None)
        is_own, first = not self.lacks_sentences_ and concordance is self.concordance_, 0
        for word in self.word_senses_:
            if len(numbers := concordance.numbers_of(word.forms)):
                if is_own:
                    own, probabilities = self.labels_[numbers] - first, word.probabilities
                else:
                    own, probabilities = word.senses_of(self._describer(word, concordance, numbers))
                senses[numbers] = first + own
                if probabilities is not None:
                    of_best[numbers.numpy()] = probabilities.amax(1).tolist()
            first += len(word.names)
        return senses.tolist(), of_best.tolist()

    def suggest(self, count: int = 25) -> list[dict[str, Any]]:
        """For each word the occurrences most worth labelling.

        Each has its `id`, an empty `label`, the `guess`, the `context`, and the `document`, `start` and
        `end` by which a filled sheet finds it again.
        """
        require_at_least(1, count=count)
        chosen = []
        for word in self.word_senses_:
            numbers = self.concordance_.numbers_of(word.forms)
            own = word.suggest(self.is_labelled_[numbers], count, self.seed)
            chosen += numbers[own].tolist()
        names, places = self.names_, self.concordance_.places()
        return [
            {"id": self.concordance_.ids[at], "label": None, "guess": names[int(self.labels_[at])]}
            | {"context": self.concordance_.line(at), **places[at]}
            for at in chosen
        ]

    def senses(self) -> list[dict[str, Any]]:
        """A row for each sense: its `word`, its `share` of that, telling `words` and typical `lines`."""
        rows: list[dict[str, Any]] = []
        for word in self.word_senses_:
            numbers, first = self.concordance_.numbers_of(word.forms), len(rows)
            own = _selected(self.concordance_, numbers)
            weights = word.features.content_weights(own.words.items)
            senses = self.labels_[numbers] - first
            for row in overview(own, word.points(), senses, word.names, weights):
                rows.append(row | {"class": first + row["class"], "word": word.forms[0]})
        return rows

    def rows(self) -> list[dict[str, Any]]:
        """A row for each occurrence.

        It has the `id`, the `class` from 0, the `tag` if the text is sense-tagged, the `context`, the
        `label` with its `probability` if there were labels, and the `document`, `start` and `end`.
        """
        return self._rows(self.concordance_)

    def summary(self) -> dict[str, Any]:
        """The numbers of occurrences, senses and labels, and the accuracy in cross-validation."""
        scores = [
            (word.classifier.held_out_accuracy, word.n_labels)
            for word in self.word_senses_
            if word.classifier and word.classifier.held_out_accuracy is not None
        ]
        return {
            "method": "senses",
            "occurrences": len(self.labels_),
            "classes": len(self.names_),
            "labels": len(self.labelled_hashes_),
            "held_out_accuracy": fmean(*zip(*scores, strict=True)) if scores else None,
        }

    def _preview(self) -> list[dict[str, Any]]:
        return [
            row | {"words": " ".join(row["words"]), "lines": " | ".join(row["lines"])}
            for row in ([] if self.lacks_sentences_ else self.senses())
        ]

    def _training_words(
        self, stages: Stages | None = None
    ) -> Iterator[tuple[WordSenses, Tensor, Describer]]:
        """Each word with the numbers of its occurrences. An encoder's slow work is kept for next time."""
        kept = vars(self).setdefault("_describers", {})
        for word in self.word_senses_:
            numbers = self.concordance_.numbers_of(word.forms)
            describe = kept.get(word) or self._describer(word, self.concordance_, numbers, stages)
            if word.features.encoder or len(self.word_senses_) == 1:
                kept[word] = describe
            yield word, numbers, describe

    def _describer(
        self,
        word: WordSenses,
        concordance: Concordance,
        numbers: Tensor,
        stages: Stages | None = None,
    ) -> Describer:
        device = resolve_device(
            self.device, occurrences=np.inf if word.features.encoder else len(numbers)
        )
        return Describer(word.features, _selected(concordance, numbers), device, stages)

    def read_options(self, options: Mapping[str, Any]) -> ReadOptions:
        """How the model reads text, where `options` do not say otherwise."""
        return options_of_model(self.tokenizer_, **{**self.reading_, **options})

    def _read_labels(self, y: Mapping[str, str] | Inputs | None, reading: ReadOptions) -> Labels:
        labels = Labels.read(y, reading)
        labels.warn_of_variants()
        if self.n_classes and (labels.by_id or labels.sentences):
            raise SettingError("the labels decide the number of senses. Leave out --classes.")
        return labels

    def _new_features(self, opened: Sequence[GivenTable]) -> ContextFeatures:
        for table in (table for table in opened if table.kind == "thesaurus"):
            raise InputError(
                "senses use word classes and vectors, and no thesaurus. Leave it out.", table.name
            )
        parts = [part for table in opened for part in table.parts]
        return ContextFeatures(
            [part for part in parts if isinstance(part, WordVectors)],
            [replace(part, contexts=[]) for part in parts if isinstance(part, WordClasses)],
            self._frozen_encoder(os.fspath(self.encoder)) if self.encoder else None,
        )

    def _frozen_encoder(self, name: str) -> Encoder:
        source = Pretrained.open(name, lambda sizes: sizes.require_to_freeze(name, self.memory))
        return Encoder.frozen(source)

    def _require_memory(self, features: ContextFeatures, n_labels: int) -> None:
        size = len(self.concordance_)
        dimensions = sum(table.vectors.shape[1] for table in features.vectors) + _OTHER_DIMENSIONS
        described = max(n_labels, min(size, SAMPLE))
        stored = min(size, GRAPH_SAMPLE * len(self.word_senses_))
        needed = _BYTES_PER_OCCURRENCE * size + dimensions * (
            _BYTES_PER_DIMENSION * described + _BYTES_PER_STORED_DIMENSION * stored
        )
        require_memory(needed, f"tagging {size:,} occurrences", "give less text", self.memory)

    def _learn_senses(self, labels: Labels) -> Self:
        own, other, of_other = labels.for_training(
            self.concordance_, self.forms_, self.max_labels, self.seed
        )
        self.is_labelled_ = torch.zeros_like(self.concordance_.targets, dtype=torch.bool)
        self.is_labelled_[list(own)] = True
        self.labelled_contexts_ = [*map(self.concordance_.key, own), *map(other.key, of_other)]
        self.labelled_hashes_ = list(map(text_hash, self.labelled_contexts_))
        self.labels_, first = torch.zeros_like(self.concordance_.targets), 0
        for word, numbers, describe in self._training_words():
            of_word = {at: own[x] for at, x in enumerate(numbers.tolist()) if x in own}
            elsewhere = {
                x: of_other[x] for x in other.numbers_of(word.forms).tolist() if x in of_other
            }
            if of_word or elsewhere:
                senses = word.learn_from_labels(describe, of_word, other, elsewhere)
            else:
                if self.labelled_contexts_:
                    log.warning("%r has no labels, so its senses have no names.", word.forms[0])
                senses = word.find_senses(describe, self.n_classes, self.seed)
            self.labels_[numbers], first = first + senses, first + len(word.names)
        return self

    def _rows(self, concordance: Concordance) -> list[dict[str, Any]]:
        senses, probabilities = self.decided(concordance)
        columns = concordance.ids, senses, concordance.tags, probabilities, concordance.places()
        rows, names = enumerate(zip(*columns, strict=True)), self.names_
        return [
            {"id": name, "class": sense, "tag": tag or None, "context": concordance.line(number)}
            | {"label": names[sense], "probability": probability, **place}
            for number, (name, sense, tag, probability, place) in rows
        ]


def _spelled(words: Sequence[str] | str | None, reading: ReadOptions) -> list[str]:
    if not words:
        raise SettingError("name the word whose senses are wanted, as in --words line,lines.")
    forms = map(encodings.normalized, [words] if isinstance(words, str) else words)
    return list(map(case_folding(reading), forms) if reading.lowercase else forms)


def _as_terms(groups: list[list[str]], terms: Terms, reading: ReadOptions) -> list[list[str]]:
    """With each form of a term as that term, in the first group that has it."""
    seen: set[str] = set()
    renamed = []
    for group in groups:
        forms = dict.fromkeys(_spelled([term_of(terms, form) for form in group], reading))
        renamed.append([form for form in forms if form not in seen])
        seen.update(forms)
    return list(filter(None, renamed))


def _selected(concordance: Concordance, numbers: Tensor) -> Concordance:
    return concordance if len(numbers) == len(concordance) else concordance.select(numbers)


def _found_words(
    groups: list[list[str]], given: list[str], concordance: Concordance, warns: bool
) -> list[list[str]]:
    """The groups of forms that the text has. `warns` names even a missing form of one that it has."""
    found = {name.rpartition("#")[0] for name in concordance.ids}
    kept = [forms for forms in groups if not found.isdisjoint(forms)]
    if not kept:
        raise InputError(
            f"the word {given[0]!r} is not in the text. Check its spelling and its case."
        )
    found |= set() if warns else {form for forms in kept for form in forms}
    if missing := [form for form in given if form not in found]:
        log.warning("Not in the text: %s", ", ".join(missing))
    for forms in (forms for forms in kept if len(forms) > 1):
        log.info("These share their senses: %s", ", ".join(forms))
    return kept


def _check_coverage(concordance: Concordance, tables: Sequence[GivenTable]) -> None:
    for name, table in ((each.name, part) for each in tables for part in each.parts):
        is_known = positions_in(table, concordance.words.items) >= 0
        if not is_known.any():
            shown = ", ".join(map(repr, table.words.items[:4]))
            raise InputError(f"knows none of the text's words. Its own are such as {shown}.", name)
        coverage = is_known[concordance.tokens.numpy()].mean()
        say = log.warning if coverage < 0.5 else log.info
        say("%s knows %.1f%% of the words in the contexts", name, 100 * coverage)
