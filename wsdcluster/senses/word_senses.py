"""The senses of one word, whose forms share them.

1. `context_features` describes each occurrence.
2. `occurrence_graph` gives it a point, which takes in what the unlabelled occurrences around it show.
3. Without labels, k-means finds the senses among the points. With labels, `sense_classifier` learns
   them from the descriptions and the points together.

Shapes: N occurrences, D dimensions, K senses.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.data.sparse_table import Table
from wsdcluster.errors import SettingError
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel, one_thread
from wsdcluster.runtime.progress import log
from wsdcluster.runtime.storage import Storable
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.context_features import ContextFeatures, Describer
from wsdcluster.senses.occurrence_graph import OccurrenceGraph, without_copies, without_set_phrases
from wsdcluster.senses.sense_classifier import SenseClassifier
from wsdcluster.senses.sense_clusters import sense_centres, worth_labelling
from wsdcluster.senses.usage_space import UsageSpace
from wsdcluster.similarity.profiles import Profiles

SAMPLE = 1500  # The occurrences from which the graph and the unlabelled senses are learned.
_BATCH = 1000
_FEW_LABELS = 50


@dataclass(eq=False)
class WordSenses(Storable):
    """Its methods take a `Describer` of the word's occurrences, in the training text or in another.

    Attributes:
        forms: The word's forms.
        projections: [N, D] the training occurrences' places in the space.
        names: Each sense's label, or None if it was found without labels. The commonest is first.
        centres: [K, dimensions] if there are no labels.
        probabilities: [N, K] if there are labels.
        n_labels: How many there are.
    """

    forms: list[str]
    features: ContextFeatures
    space: OccurrenceGraph | UsageSpace = field(init=False)
    projections: Tensor = field(init=False)
    names: list[str | None] = field(default_factory=list)
    centres: Tensor | None = None
    classifier: SenseClassifier | None = None
    probabilities: Tensor | None = None
    n_labels: int = 0

    def learn_space(self, describe: Describer, seed: int) -> None:
        with one_thread():
            numbers = kernels.arange(len(describe.concordance), describe.concordance.targets)
            describe.learn_statistics(numbers.split(_BATCH), _random_sample(describe, seed))
            self.space = OccurrenceGraph.learn(describe(_sample(describe, seed), for_graph=True))
        self.projections = self._projections(describe)

    def find_senses(self, describe: Describer, count: int | None, seed: int) -> Tensor:
        """[N] the senses, without any label. By default their `count` is chosen."""
        if not isinstance(self.space, OccurrenceGraph):
            self.learn_space(describe, seed)
        assert isinstance(self.space, OccurrenceGraph)
        concordance = describe.concordance
        if (count or 1) > min(len(concordance), SAMPLE):
            raise SettingError(
                f"cannot make {count} senses of the {len(concordance)} occurrences of "
                f"{self.forms[0]!r}. Lower --classes."
            )
        with one_thread():
            sample = _sample(describe, seed)
            if count is None:
                shuffled = concordance.select(sample).shuffled(seed)
                describe = Describer(self.features, shuffled, describe.device)
                count = self.space.number_of_senses(describe(sample.argsort(), for_graph=True))
            points = self.space.sense_points(self.projections, count)
            centres = sense_centres(points[sample] if len(sample) >= count else points, count, seed)
            sizes = (points @ centres.T).argmax(1).bincount()
            by_size = sizes.argsort(descending=True, stable=True)
            self.centres = centres[by_size[: int((sizes > 0).sum())]]
            senses = (points @ self.centres.T).argmax(1)
        self.names = [None] * len(self.centres)
        self.classifier, self.probabilities, self.n_labels = None, None, 0
        return senses

    def learn_from_labels(
        self, describe: Describer, own: dict[int, str], other: Concordance, of_other: dict[int, str]
    ) -> Tensor:
        """[N] the senses. The labels are by the occurrences' numbers, in the text and in `other`."""
        given, device = [*own.values(), *of_other.values()], describe.device
        self.names = [name for name, _ in Counter(given).most_common()]
        self.centres, self.n_labels = None, len(given)
        if len(self.names) == 1:
            log.warning(
                "Every label is %r, so every occurrence of %r gets it. Label another sense too.",
                given[0],
                self.forms[0],
            )
        senses = torch.tensor(list(map(self.names.index, given)), device="cpu")
        parts = [(describe, own)] if own else []
        parts += [(Describer(self.features, other, device), of_other)] if of_other else []
        with one_thread():
            inputs = []
            for each, labelled in parts:
                for numbers in torch.tensor(list(labelled), device="cpu").split(_BATCH):
                    projections = self.space.projections(each(numbers, for_graph=True))
                    inputs.append(self._inputs(each(numbers), projections))
            described = _stacked(inputs)
            inputs.clear()
            self.classifier = SenseClassifier.learn(described, senses.to(device), len(self.names))
        self.probabilities = self._probabilities(describe, self.projections)
        self.probabilities[list(own)] = torch.eye(len(self.names), device="cpu")[senses[: len(own)]]
        return self.probabilities.argmax(1)

    def senses_of(self, describe: Describer) -> tuple[Tensor, Tensor | None]:
        """Each occurrence's sense [N], and with a classifier the probabilities [N, K]."""
        projections = self._projections(describe)
        if self.centres is None:
            probabilities = self._probabilities(describe, projections)
            return probabilities.argmax(1), probabilities
        with one_thread():
            points = [
                self.space.sense_points(each, self.centres.shape[1]) @ self.centres.T
                for each in projections.split(_BATCH)
            ]
        return torch.cat(points).argmax(1), None

    def suggest(self, describe: Describer, is_labelled: Tensor, count: int, seed: int) -> list[int]:
        """The numbers of the occurrences that are most worth labelling."""
        margins = None
        if self.probabilities is not None and len(self.names) > 1:
            margins = -self.probabilities.topk(2).values.diff()[:, 0]

        def as_the_classifier_sees(numbers: Tensor) -> Tensor:
            projections = self.projections[numbers].to(describe.device)
            return normalize(self._inputs(describe(numbers), projections).dense).cpu()

        with one_thread():
            return worth_labelling(as_the_classifier_sees, is_labelled, margins, count, seed)

    def points(self) -> Tensor:
        """[N, D] of the training occurrences."""
        with one_thread():
            return torch.cat(list(map(self.space.points, self.projections.split(_BATCH))))

    def _projections(self, describe: Describer) -> Tensor:
        return _in_batches(
            lambda at: self.space.projections(describe(at, for_graph=True)), describe
        )

    def _probabilities(self, describe: Describer, projections: Tensor) -> Tensor:
        def of_batch(numbers: Tensor) -> Tensor:
            assert self.classifier
            inputs = self._inputs(describe(numbers), projections[numbers].to(describe.device))
            return self.classifier.logits(inputs).softmax(1)

        return _in_batches(of_batch, describe)

    def _inputs(self, described: Profiles, projections: Tensor) -> Profiles:
        """For the classifier. The more labels it has, the more it relies on single words, not on points."""
        factor = max(1, self.n_labels / _FEW_LABELS) ** 0.25
        sparse = replace(described.sparse, values=factor * described.sparse.values)
        points = self.space.points(projections) / factor**0.5
        return Profiles(sparse, torch.cat([described.dense, points], 1))


def _random_sample(describe: Describer, seed: int) -> Tensor:
    order = np.random.default_rng(seed).permutation(len(describe.concordance))
    return torch.from_numpy(order[:SAMPLE])


def _sample(describe: Describer, seed: int) -> Tensor:
    """The numbers of the occurrences in the graph."""
    drawn = _random_sample(describe, seed)
    drawn = drawn[without_set_phrases(describe.collocates(drawn))]
    return drawn[without_copies(describe.bags(drawn))]


def _in_batches(work: Callable[[Tensor], Tensor], describe: Describer) -> Tensor:
    numbers = kernels.arange(len(describe.concordance), describe.concordance.targets)
    return torch.cat(in_parallel(work, numbers.split(_BATCH), describe.device)).cpu()


def _stacked(parts: list[Profiles]) -> Profiles:
    tables, rows = [], 0
    for part in parts:
        tables.append(replace(part.sparse, rows=part.sparse.rows + rows))
        rows += len(part.dense)
    return Profiles(
        Table.stacked(tables, (rows, tables[0].shape[1])), torch.cat([part.dense for part in parts])
    )
