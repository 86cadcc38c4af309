"""The senses of one word, whose forms share them.

1. `context_features` describes each occurrence.
2. The two spaces of `usage_space` each give it a point, which takes in what the unlabelled occurrences
   around it show.
3. Without labels, k-means finds the senses among the graph's points. With labels, a `SenseClassifier`
   learns them from the descriptions and the points together.

Shapes: N occurrences, B in a batch, L labelled, D dimensions, K senses.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, normalize

from wsdcluster.core import kernels
from wsdcluster.core.checkpoint import Stages
from wsdcluster.core.device import in_parallel, one_thread
from wsdcluster.core.progress import log
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.errors import SettingError
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.context_features import ContextFeatures, Describer
from wsdcluster.senses.usage_space import (
    OccurrenceGraph,
    UsageSpace,
    without_copies,
    without_set_phrases,
)
from wsdcluster.tables.profiles import Profiles

SAMPLE = 5000  # The occurrences from which the space is learned.
GRAPH_SAMPLE = 1500
_GRAPH_IN_SUGGESTIONS = 0.4  # The length of the graph's point, beside a projection of length 1.
BATCH = 1000
_FEW_LABELS = 50
# What `learn_space` sets, in the features and in the word's own fields.
_STATISTICS = "keys", "counts", "occurrences", "means"
_SPACE = "space", "projections", "graph", "coordinates"

_RESTARTS = 8
_STEPS = 20
_UNCERTAIN_PER_CHOICE = 10  # Choices are spread over this many times as many uncertain occurrences.
_LEAST_POINTS_TO_CHOOSE_FROM = 5000

_PENALTY = 0.02  # On half the squared weights, against the summed loss.
_BIAS_INPUT = 0.8  # The bias is the weight of a constant feature of this size.
_BALANCE = 0.5  # A label counts as its sense's frequency to the power of minus this.
_ITERATIONS = 40
_FOLDS = 10
_ENOUGH_HELD_OUT = 500  # No further fold is run once so many labels have been predicted.
_FACTORS = [1.1**step for step in range(-20, 9)]  # Of the logits, for calibration.
_FACTOR_SPREAD = 0.35  # The standard deviation of the prior on a factor's logarithm.


@dataclass(eq=False)
class WordSenses(Storable):
    """Its methods take a `Describer` of the word's occurrences, in the training text or in another.

    Attributes:
        forms: The word's forms.
        projections: [N, D] the training occurrences' places in the space.
        graph: Without one, the senses are found in the space.
        coordinates: [N, D] their places in the graph.
        names: Each sense's label, or None if it was found without labels. The commonest is first.
        centres: [K, dimensions] if there are no labels.
        probabilities: [N, K] if there are labels.
        n_labels: How many there are.
    """

    forms: list[str]
    features: ContextFeatures
    space: UsageSpace = field(init=False)
    projections: Tensor = field(init=False)
    graph: OccurrenceGraph | None = None
    coordinates: Tensor | None = None
    names: list[str | None] = field(default_factory=list)
    centres: Tensor | None = None
    classifier: "SenseClassifier | None" = None
    probabilities: Tensor | None = None
    n_labels: int = 0

    def learn_space(self, describe: Describer, seed: int, stages: Stages) -> None:
        """As one stage, whose result holds none of the tables."""

        def learned() -> list[dict[str, Any]]:
            self._learn_space(describe, seed)
            return [{name: getattr(part, name) for name in names} for part, names in fields]

        fields = (self.features, _STATISTICS), (self, _SPACE)
        for (part, _), values in zip(fields, stages.result(learned), strict=True):
            vars(part).update(values)

    def _learn_space(self, describe: Describer, seed: int) -> None:
        with one_thread():
            numbers = kernels.arange(len(describe.concordance), describe.concordance.targets)
            describe.learn_statistics(numbers.split(BATCH), _random_sample(describe, seed))
            self.space = UsageSpace.learn(describe(_random_sample(describe, seed)), seed)
        self.projections = self._projections(describe)
        self._learn_graph(describe, seed)

    def _learn_graph(self, describe: Describer, seed: int) -> None:
        with one_thread():
            self.graph = OccurrenceGraph.learn(
                describe(_graph_sample(describe, seed), for_graph=True)
            )
        self.coordinates = self._coordinates(describe)

    def find_senses(self, describe: Describer, count: int | None, seed: int) -> Tensor:
        """[N] the senses, without any label. By default their `count` is chosen."""
        if self.graph is None:
            self._learn_graph(describe, seed)
        assert self.graph is not None and self.coordinates is not None
        concordance = describe.concordance
        if (count or 1) > min(len(concordance), SAMPLE):
            raise SettingError(
                f"cannot make {count} senses of the {len(concordance)} occurrences of "
                f"{self.forms[0]!r}. Lower --classes."
            )
        with one_thread():
            sample = _graph_sample(describe, seed)
            if count is None:
                shuffled = concordance.select(sample).shuffled(seed)
                describe = Describer(self.features, shuffled, describe.device)
                count = self.graph.number_of_senses(describe(sample.argsort(), for_graph=True))
            points = self.graph.sense_points(self.coordinates, count)
            centres = _sense_centres(
                points[sample] if len(sample) >= count else points, count, seed
            )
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
                for numbers in torch.tensor(list(labelled), device="cpu").split(BATCH):
                    in_graph = None
                    if self.graph:
                        in_graph = self.graph.projections(each(numbers, for_graph=True))
                    inputs.append(self._inputs(each(numbers), in_graph))
            described = _stacked(inputs)
            inputs.clear()
            self.classifier = SenseClassifier.learn(described, senses.to(device), len(self.names))
        self.probabilities = self._probabilities(describe, self.coordinates)
        self.probabilities[list(own)] = torch.eye(len(self.names), device="cpu")[senses[: len(own)]]
        return self.probabilities.argmax(1)

    def senses_of(self, describe: Describer) -> tuple[Tensor, Tensor | None]:
        """Each occurrence's sense [N], and with a classifier the probabilities [N, K]."""
        coordinates = self._coordinates(describe)
        if self.centres is None:
            probabilities = self._probabilities(describe, coordinates)
            return probabilities.argmax(1), probabilities
        if self.graph and coordinates is not None:
            points = self.graph.sense_points(coordinates, self.centres.shape[1])
        else:
            points = self._usage_points(self._projections(describe))
        with one_thread():
            return (points @ self.centres.T).argmax(1), None

    def suggest(self, is_labelled: Tensor, count: int, seed: int) -> list[int]:
        """The numbers of the occurrences that are most worth labelling."""
        margins, points = None, self.projections
        if self.probabilities is not None and len(self.names) > 1:
            margins = -self.probabilities.topk(2).values.diff()[:, 0]
        if self.graph:
            points = normalize(torch.cat([points, _GRAPH_IN_SUGGESTIONS * self.points()], 1))
        with one_thread():
            return _worth_labelling(points, is_labelled, margins, count, seed)

    def points(self) -> Tensor:
        """[N, D] of the training occurrences."""
        if self.graph and self.coordinates is not None:
            return self.graph.points(self.coordinates)
        return self._usage_points(self.projections)

    def _usage_points(self, projections: Tensor) -> Tensor:
        with one_thread():
            return torch.cat(list(map(self.space.points, projections.split(BATCH))))

    def _projections(self, describe: Describer) -> Tensor:
        return _in_batches(lambda numbers: self.space.projections(describe(numbers)), describe)

    def _coordinates(self, describe: Describer) -> Tensor | None:
        if (graph := self.graph) is None:
            return None
        return _in_batches(lambda at: graph.projections(describe(at, for_graph=True)), describe)

    def _probabilities(self, describe: Describer, coordinates: Tensor | None) -> Tensor:
        def of_batch(numbers: Tensor) -> Tensor:
            assert self.classifier
            in_graph = None if coordinates is None else coordinates[numbers].to(describe.device)
            return self.classifier.logits(self._inputs(describe(numbers), in_graph)).softmax(1)

        return _in_batches(of_batch, describe)

    def _inputs(self, described: Profiles, coordinates: Tensor | None) -> Profiles:
        """For the classifier. The more labels it has, the more it relies on single words, not on points."""
        factor, weights = max(1, self.n_labels / _FEW_LABELS) ** 0.25, self.features.weights
        sparse = replace(described.sparse, values=factor * described.sparse.values)
        points = [weights.usage_point * self.space.points(self.space.projections(described))]
        if self.graph and coordinates is not None and weights.graph_point:
            points.append(weights.graph_point * self.graph.points(coordinates))
        return Profiles(sparse, torch.cat([described.dense, torch.cat(points, 1) / factor**0.5], 1))


def _random_sample(describe: Describer, seed: int) -> Tensor:
    order = np.random.default_rng(seed).permutation(len(describe.concordance))
    return torch.from_numpy(order[:SAMPLE])


def _graph_sample(describe: Describer, seed: int) -> Tensor:
    """The numbers of the occurrences in the graph."""
    drawn = _random_sample(describe, seed)[:GRAPH_SAMPLE]
    drawn = drawn[without_set_phrases(describe.collocates(drawn))]
    return drawn[without_copies(describe.bags(drawn))]


def _in_batches(work: Callable[[Tensor], Tensor], describe: Describer) -> Tensor:
    numbers = kernels.arange(len(describe.concordance), describe.concordance.targets)
    return torch.cat(in_parallel(work, numbers.split(BATCH), describe.device)).cpu()


def _stacked(parts: list[Profiles]) -> Profiles:
    tables, rows = [], 0
    for part in parts:
        tables.append(replace(part.sparse, rows=part.sparse.rows + rows))
        rows += len(part.dense)
    return Profiles(
        Table.stacked(tables, (rows, tables[0].shape[1])), torch.cat([part.dense for part in parts])
    )


def _sense_centres(points: Tensor, count: int, seed: int) -> Tensor:
    """[K, D] the best of some runs of k-means."""
    random = np.random.default_rng(seed)
    starts = (torch.from_numpy(random.permutation(len(points))[:count]) for _ in range(_RESTARTS))
    tries = (_k_means(points, points[start.to(points.device)]) for start in starts)
    return max(tries, key=lambda centres: float((points @ centres.T).amax(1).mean()))


def _worth_labelling(
    points: Tensor, is_labelled: Tensor, margins: Tensor | None, count: int, seed: int
) -> list[int]:
    """Up to `count` unlabelled occurrences, each typical of a group of its own, the largest group first.

    `margins` [N] is the lead of each occurrence's best sense over its second. If it is given, the groups
    are made of the occurrences with the smallest.
    """
    pool = (~is_labelled).nonzero()[:, 0]
    if margins is not None:
        pool = pool[margins[pool].argsort(stable=True)[: _UNCERTAIN_PER_CHOICE * count]]
    order = np.random.default_rng(seed).permutation(len(pool))
    pool = pool[torch.from_numpy(order[: max(_LEAST_POINTS_TO_CHOOSE_FROM, count)])]
    if len(pool) <= count:
        return sorted(pool.tolist())
    points = points[pool]
    cosines, group = (points @ _k_means(points, points[:count]).T).max(1)
    typical = kernels.argmax_into(group, cosines, count)
    typical = typical[group.bincount(minlength=count).argsort(descending=True, stable=True)]
    chosen = pool[typical[typical >= 0]].tolist()
    # Equal contexts can leave a group empty.
    return list(dict.fromkeys([*chosen, *pool[: 2 * count].tolist()]))[:count]


def _k_means(points: Tensor, centres: Tensor) -> Tensor:
    for _ in range(_STEPS):
        centres = normalize(kernels.sum_into((points @ centres.T).argmax(1), points, len(centres)))
    return centres


@dataclass(eq=False)
class SenseClassifier(Storable):
    """Logistic regression from descriptions to senses, with calibrated output.

    Attributes:
        dense: [dense features, K]
        sparse: [sparse features, K]
        bias: [K]
        held_out_accuracy: In cross-validation on the labels, or None if there was none.
    """

    dense: Tensor
    sparse: Tensor
    bias: Tensor
    held_out_accuracy: float | None = None

    @classmethod
    def learn(cls, described: Profiles, senses: Tensor, n_senses: int) -> "SenseClassifier":
        """Fit `senses` [L], and scale the logits so that they suit labels held out from the fit."""
        self = cls.fitted(described, senses, n_senses)
        logits, answers = _held_out_logits(described, senses, n_senses)
        if not len(answers):
            return self
        factors = logits.new_tensor(_FACTORS)
        losses = torch.stack(
            [cross_entropy(factor * logits, answers, reduction="sum") for factor in factors]
        )
        factor = float(factors[(losses + (factors.log() / _FACTOR_SPREAD) ** 2 / 2).argmin()])
        accuracy = float((logits.argmax(1) == answers).float().mean())
        return cls(factor * self.dense, factor * self.sparse, factor * self.bias, accuracy)

    def logits(self, described: Profiles) -> Tensor:
        """[B, K]"""
        device = described.dense.device
        dense, sparse, bias = (part.to(device) for part in (self.dense, self.sparse, self.bias))
        return described.dense @ dense + described.sparse.times(sparse) + _BIAS_INPUT * bias

    @classmethod
    def fitted(cls, described: Profiles, senses: Tensor, n_senses: int) -> "SenseClassifier":
        """Without calibration."""
        # Only the sparse features of these occurrences can get a weight.
        table = described.sparse
        used, columns = kernels.distinct(table.columns)
        described = replace(
            described, sparse=replace(table, columns=columns, shape=(len(senses), len(used)))
        )
        shapes = (described.dense.shape[1], n_senses), (len(used), n_senses), (n_senses,)
        weights = [described.dense.new_zeros(shape).requires_grad_() for shape in shapes]
        dense, sparse, bias = weights
        importance = kernels.power(senses.bincount()[senses].float(), _BALANCE).reciprocal()
        importance /= importance.sum()
        optimizer = torch.optim.LBFGS(
            weights, max_iter=_ITERATIONS, history_size=10, line_search_fn="strong_wolfe"
        )

        def loss() -> Tensor:
            optimizer.zero_grad()
            logits = cls(dense, sparse, bias).logits(described)
            errors = cross_entropy(logits, senses, reduction="none")
            squares = torch.stack([weight.square().sum() for weight in weights]).sum()
            total = errors @ importance + _PENALTY * squares / 2 / len(senses)
            total.backward()
            return total.detach()

        optimizer.step(loss)
        of_all = sparse.new_zeros(table.shape[1], n_senses).index_copy_(0, used, sparse.detach())
        return cls(dense.detach().cpu(), of_all.cpu(), bias.detach().cpu())


def _held_out_logits(described: Profiles, senses: Tensor, n_senses: int) -> tuple[Tensor, Tensor]:
    """Logits from cross-validation and the right senses, for labels whose sense has others."""
    # Dealt out by sense, so that each fold has its share of every sense.
    fold = kernels.inverse_order(senses.argsort(stable=True)) % _FOLDS
    has_others = senses.bincount()[senses] > 1
    logits, answers = [described.dense.new_zeros(0, n_senses)], [senses[:0]]
    for number in range(_FOLDS if n_senses > 1 else 0):
        is_held_out = (fold == number) & has_others
        held_out, rest = is_held_out.nonzero()[:, 0], (~is_held_out).nonzero()[:, 0]
        if len(held_out) and sum(map(len, answers)) < _ENOUGH_HELD_OUT:
            classifier = SenseClassifier.fitted(described.select(rest), senses[rest], n_senses)
            logits.append(classifier.logits(described.select(held_out)))
            answers.append(senses[held_out])
    return torch.cat(logits), torch.cat(answers)
