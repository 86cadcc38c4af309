"""Word senses, from a few labels or from none, with the help of tables from a large corpus.

1. `context_features` describes each occurrence.
2. `usage_space` gives it a point, which takes in what the unlabelled occurrences around it show.
3. Without labels, `sense_clusters` finds the senses among the points. With labels,
   `sense_classifier` learns them from the descriptions and the points together.
"""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.encoder import Encoder
from wsdcluster.attachment.networks.pretrained import Pretrained
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.errors import InputError, SettingError, require_at_least
from wsdcluster.estimator import learned
from wsdcluster.io import encodings
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel, one_thread, resolve_device
from wsdcluster.runtime.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.runtime.progress import log
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.context_features import ContextFeatures, Describer, positions_in
from wsdcluster.senses.reading import read_concordance
from wsdcluster.senses.sense_classifier import SenseClassifier
from wsdcluster.senses.sense_clusters import sense_centres, worth_labelling
from wsdcluster.senses.sense_labels import Labels
from wsdcluster.senses.sense_overview import overview
from wsdcluster.senses.usage_space import UsageSpace
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.tables.given_tables import GivenTable, listed_tables, open_table
from wsdcluster.tables.table_model import ModelWithTables
from wsdcluster.text.splitting.choosing import case_folding
from wsdcluster.version import TOKENIZER

_SAMPLE = 5000  # The occurrences from which the space and the unlabelled senses are learned.
_BATCH = 1000
_FEW_LABELS = 50
_MIN_OCCURRENCES_FOR_GPU = 10_000
_BYTES_PER_OCCURRENCE = 4000
_BYTES_PER_DIMENSION = 120  # Of the word vectors, for each labelled or sampled occurrence.
_OTHER_DIMENSIONS = 250  # The sparse features take as much memory as so many.


@dataclass(eq=False)
class SenseTagger(ModelWithTables):
    """Gives every occurrence of a word a sense, in the training text and in new text.

    Parameters:
        words: The forms of the word, such as ["line", "lines"]. They share their senses.
        n_classes: Without labels, the number of senses. By default it is chosen, from 2 to 8.
        tables: Word classes and word vectors, as fitted estimators or paths.
        encoder: A Hugging Face encoder's name or folder. It is not fine-tuned.
        max_labels: Use only a random sample of so many labels, for experiments.
        seed: For the samples and for k-means.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        labels_: [occurrences] the number of each occurrence's sense, from 0.
        names_: Each sense's label, or None if it was found without labels. The commonest is first.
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

    labels_: Tensor = learned()
    names_: list[str | None] = learned()
    reading_: dict[str, Any] = learned()  # How the text was split, which new text follows.
    concordance_: Concordance = learned()
    features_: ContextFeatures = learned()
    space_: UsageSpace = learned()
    projections_: Tensor = learned()  # [occurrences, dimensions]
    centres_: Tensor | None = learned()  # [senses, dimensions], if there are no labels.
    classifier_: SenseClassifier | None = learned()
    probabilities_: Tensor | None = learned()  # [occurrences, senses], if there are labels.
    is_labelled_: Tensor = learned()  # [occurrences]
    labelled_contexts_: list[str] = learned()  # Of all labels, also those from another text.

    def fit(self, X: Any, y: Mapping[str, str] | Inputs | None = None, **options: Any) -> Self:
        """Learn the senses, and return the estimator.

        Parameters:
            X: A path or a list of paths, `Texts`, or sentences as lists of words.
            y: Labels, as a mapping from ids such as "bank#3", or as paths of label files and of
                sense-tagged text.
            **options: How to read the text, as for `read_counts`, such as `tokenize=True`.
        """
        require_at_least(1, n_classes=self.n_classes, max_labels=self.max_labels)
        reading = ReadOptions(**options)
        self._clear_cached()
        self.reading_ = {"tokenize": reading.tokenize, "lowercase": reading.lowercase}
        self.reading_ |= {} if reading.is_english else {"language": reading.language}
        self.tokenizer_ = reading.tokenizer or TOKENIZER
        words, labels = self._forms, self._read_labels(y, reading)
        tables = list(map(open_table, listed_tables(self.tables)))
        self.features_ = self._new_features(tables)
        self.concordance_ = concordance = read_concordance(X, words, reading)
        self._check_found(concordance, tables)
        labels.of_occurrences(concordance)  # A wrong id is refused before the long work.
        self._require_memory(len(labels.by_id) + len(labels.sentences))
        describe = self._describer
        with one_thread():
            describe.learn_statistics(_numbers(concordance).split(_BATCH), self._sample)
            self.space_ = UsageSpace.learn(describe(self._sample), self.seed)
        self.projections_ = self._in_batches(
            lambda numbers: self.space_.projections(describe(numbers)), concordance
        )
        return self._learn_senses(labels)

    def relabel(self, y: Mapping[str, str] | Inputs | None) -> Self:
        """Learn the senses of the same text from these labels instead, which is quicker than `fit`."""
        return self._learn_senses(self._read_labels(y, self._read_options({})))

    def predict(self, X: Any, **options: Any) -> list[dict[str, Any]]:
        """A row for each occurrence in new text, as in `rows`. By default it is split as in `fit`."""
        concordance = read_concordance(X, self._forms, self._read_options(options))
        return self._rows(concordance, *self.senses_of(concordance))

    def senses_of(self, concordance: Concordance) -> tuple[Tensor, Tensor | None]:
        """Each occurrence's sense [N], and with a classifier the probabilities [N, senses]."""
        describe = Describer(self.features_, concordance, self._device(concordance))

        def scores(numbers: Tensor) -> Tensor:
            described = describe(numbers)
            return self._scores(described, self._points_of(described))

        if not len(concordance):
            return self.labels_[:0], None
        found = self._in_batches(scores, concordance)
        return found.argmax(1), found if self.classifier_ else None

    def suggest(self, count: int = 25) -> list[dict[str, Any]]:
        """The occurrences most worth labelling next, as `id`, empty `label`, `guess` and `context`."""
        require_at_least(1, count=count)
        margins = None
        if self.probabilities_ is not None and len(self.names_) > 1:
            margins = -self.probabilities_.topk(2).values.diff()[:, 0]
        with one_thread():
            chosen = worth_labelling(
                self.projections_, self.is_labelled_, margins, count, self.seed
            )
        ids, line = self.concordance_.ids, self.concordance_.line
        return [
            {
                "id": ids[at],
                "label": None,
                "guess": self.names_[int(self.labels_[at])],
                "context": line(at),
            }
            for at in chosen
        ]

    def senses(self) -> list[dict[str, Any]]:
        """A row for each sense, with its `share`, its telling context `words` and its typical `lines`."""
        return overview(self.concordance_, self._points, self.labels_, self.names_)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each occurrence.

        It has the `id`, the `class` from 0, the `tag` if the text is sense-tagged, the `context`, the
        `label` with its `probability` if there were labels, and the `document`, `start` and `end`.
        """
        return self._rows(self.concordance_, self.labels_, self.probabilities_)

    def summary(self) -> dict[str, Any]:
        """The numbers of occurrences, senses and labels, and the accuracy in cross-validation."""
        return {
            "method": "senses",
            "occurrences": len(self.concordance_),
            "classes": len(self.names_),
            "labels": len(self.labelled_contexts_),
            "held_out_accuracy": self.classifier_ and self.classifier_.held_out_accuracy,
        }

    def _preview(self) -> list[dict[str, Any]]:
        return [
            row | {"words": " ".join(row["words"]), "lines": " | ".join(row["lines"])}
            for row in self.senses()
        ]

    @property
    def _forms(self) -> list[str]:
        if not self.words:
            raise SettingError("name the word whose senses are wanted, as in --words line,lines.")
        forms = map(
            encodings.normalized, [self.words] if isinstance(self.words, str) else self.words
        )
        return list(
            map(case_folding(self._read_options({})), forms)
            if self.reading_["lowercase"]
            else forms
        )

    @cached_property
    def _describer(self) -> Describer:
        return Describer(self.features_, self.concordance_, self._device(self.concordance_))

    @cached_property
    def _points(self) -> Tensor:
        device = self._device(self.concordance_)
        return self._in_batches(
            lambda numbers: self.space_.points(self.projections_[numbers].to(device)),
            self.concordance_,
        )

    @property
    def _sample(self) -> Tensor:
        return torch.from_numpy(
            np.random.default_rng(self.seed).permutation(len(self.concordance_))[:_SAMPLE]
        )

    def _read_options(self, options: Mapping[str, Any]) -> ReadOptions:
        return ReadOptions(**{**self.reading_, "tokenizer": self.tokenizer_, **options})

    def _read_labels(self, y: Mapping[str, str] | Inputs | None, reading: ReadOptions) -> Labels:
        labels = Labels.read(y, reading)
        labels.warn_of_variants()
        if self.n_classes and (labels.by_id or labels.sentences):
            raise SettingError("the labels decide the number of senses. Leave out --classes.")
        return labels

    def _device(self, concordance: Concordance) -> torch.device:
        is_small = len(concordance) < _MIN_OCCURRENCES_FOR_GPU and not self.features_.encoder
        return resolve_device(self.device, is_small)

    def _in_batches(self, work: Callable[[Tensor], Tensor], concordance: Concordance) -> Tensor:
        batches = _numbers(concordance).split(_BATCH)
        return torch.cat(in_parallel(work, batches, self._device(concordance))).cpu()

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

    def _check_found(self, concordance: Concordance, tables: Sequence[GivenTable]) -> None:
        found = {name.rpartition("#")[0] for name in concordance.ids}
        missing = [form for form in self._forms if form not in found]
        if len(missing) == len(self._forms):
            advice = (
                "Only single words can be tagged"
                if " " in missing[0]
                else "Check its spelling and its case"
            )
            raise InputError(f"the word {missing[0]!r} is not in the text. {advice}.")
        if missing:
            log.warning("Not in the text: %s", ", ".join(missing))
        for name, table in ((each.name, part) for each in tables for part in each.parts):
            is_known = positions_in(table, concordance.words.items) >= 0
            if not is_known.any():
                shown = ", ".join(map(repr, table.words.items[:4]))
                raise InputError(
                    f"knows none of the text's words. Its own are such as {shown}.", name
                )
            coverage = is_known[concordance.tokens.numpy()].mean()
            say = log.warning if coverage < 0.5 else log.info
            say("%s knows %.1f%% of the words in the contexts", name, 100 * coverage)

    def _require_memory(self, n_labels: int) -> None:
        size = len(self.concordance_)
        dimensions = (
            sum(table.vectors.shape[1] for table in self.features_.vectors) + _OTHER_DIMENSIONS
        )
        needed = _BYTES_PER_OCCURRENCE * size + _BYTES_PER_DIMENSION * dimensions * max(
            n_labels, min(size, _SAMPLE)
        )
        require_memory(needed, f"tagging {size:,} occurrences", "give less text", self.memory)

    def _learn_senses(self, labels: Labels) -> Self:
        own, other, of_other = labels.for_training(
            self.concordance_, self._forms, self.max_labels, self.seed
        )
        self.is_labelled_ = torch.zeros_like(self.concordance_.targets, dtype=torch.bool)
        self.is_labelled_[list(own)] = True
        self.labelled_contexts_ = [*map(self.concordance_.key, own), *map(other.key, of_other)]
        self.centres_ = self.classifier_ = self.probabilities_ = None
        if own or of_other:
            self._learn_from_labels(own, other, of_other)
        else:
            self._find_senses()
        return self

    def _find_senses(self) -> None:
        size = len(self.concordance_)
        if (self.n_classes or 1) > min(size, _SAMPLE):
            raise SettingError(
                f"cannot make {self.n_classes} senses of {size} occurrences. Lower --classes."
            )
        points = self._points
        with one_thread():
            sample = points[self._sample].to(self._device(self.concordance_))
            centres = sense_centres(sample, self.n_classes, self.seed).cpu()
            sizes = (points @ centres.T).argmax(1).bincount()
            self.centres_ = centres[
                sizes.argsort(descending=True, stable=True)[: int((sizes > 0).sum())]
            ]
            self.labels_ = (points @ self.centres_.T).argmax(1)
        self.names_ = [None] * len(self.centres_)

    def _learn_from_labels(
        self, own: dict[int, str], other: Concordance, of_other: dict[int, str]
    ) -> None:
        given = [*own.values(), *of_other.values()]
        self.names_ = [name for name, _ in Counter(given).most_common()]
        if len(self.names_) == 1:
            log.warning(
                "Every label is %r, so every occurrence gets it. Label another sense too.", given[0]
            )
        device = self._device(self.concordance_)
        senses = torch.tensor(list(map(self.names_.index, given)), device="cpu")
        describe = self._describer
        parts = [(describe, own)] if own else []
        parts += [(Describer(self.features_, other, device), of_other)] if of_other else []
        with one_thread():
            described = _stacked(
                [each(torch.tensor(list(numbers), device="cpu")) for each, numbers in parts]
            )
            inputs = self._inputs(described, self._points_of(described))
            self.classifier_ = SenseClassifier.learn(inputs, senses.to(device), len(self.names_))
        points = self._points
        self.probabilities_ = self._in_batches(
            lambda numbers: self._scores(describe(numbers), points[numbers].to(device)),
            self.concordance_,
        )
        self.probabilities_[list(own)] = torch.eye(len(self.names_), device="cpu")[
            senses[: len(own)]
        ]
        self.labels_ = self.probabilities_.argmax(1)

    def _points_of(self, described: Profiles) -> Tensor:
        return self.space_.points(self.space_.projections(described))

    def _inputs(self, described: Profiles, points: Tensor) -> Profiles:
        """For the classifier. The more labels it has, the more it relies on single words, not on points."""
        factor = max(1, len(self.labelled_contexts_) / _FEW_LABELS) ** 0.25
        sparse = replace(described.sparse, values=factor * described.sparse.values)
        return Profiles(sparse, torch.cat([described.dense, points / factor**0.5], 1))

    def _scores(self, described: Profiles, points: Tensor) -> Tensor:
        """[B, senses] probabilities, or without labels the cosines with the senses' centres."""
        if self.classifier_:
            return self.classifier_.logits(self._inputs(described, points)).softmax(1)
        assert self.centres_ is not None
        return points @ self.centres_.to(points.device).T

    def _rows(
        self, concordance: Concordance, senses: Tensor, probabilities: Tensor | None
    ) -> list[dict[str, Any]]:
        of_best = [None] * len(senses) if probabilities is None else probabilities.amax(1).tolist()
        columns = zip(
            concordance.ids,
            senses.tolist(),
            concordance.tags,
            of_best,
            concordance.places(),
            strict=True,
        )
        return [
            {"id": name, "class": sense, "tag": tag or None, "context": concordance.line(number)}
            | {"label": self.names_[sense], "probability": probability, **place}
            for number, (name, sense, tag, probability, place) in enumerate(columns)
        ]


def _numbers(concordance: Concordance) -> Tensor:
    return kernels.arange(len(concordance), concordance.targets)


def _stacked(parts: list[Profiles]) -> Profiles:
    tables, rows = [], 0
    for part in parts:
        tables.append(replace(part.sparse, rows=part.sparse.rows + rows))
        rows += len(part.dense)
    return Profiles(
        Table.stacked(tables, (rows, tables[0].shape[1])), torch.cat([part.dense for part in parts])
    )
