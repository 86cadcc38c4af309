"""Relaxation (Sekine, Carroll, Ananiadou and Tsujii 1992): learning collocations without labels.

Competing instances share a credit of 1. Each cycle computes, with T a triple and T' one that
differs from it in a single word at distance D,

    (2) V = 1 - product of (1 - credit) over T's instances
    (3) V += (1 - V) max over T' of V' (1 - D)^2
    (5) credit = V^alpha / sum of V^alpha over the competitors
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.ambiguity import marked, unmarked
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import (
    GivenTable,
    GivenThesaurus,
    first_thesaurus,
    open_table,
)
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates.relation_rates import occurrences
from wsdcluster.disambiguation.methods.estimates.word_distances import DistanceLearner
from wsdcluster.errors import (
    InputError,
    SettingError,
    require_at_least,
    require_choice,
    require_share,
)
from wsdcluster.estimator import added, learned, learned_since
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.saved_counts import is_model_file
from wsdcluster.io.table_files import read_distances
from wsdcluster.runtime import kernels
from wsdcluster.runtime.progress import log, progress

Triples = tuple[Tensor, Tensor, Tensor]
Distances = list[tuple[str, str, float]]
NamedDistance = tuple[int, str, str, float]  # The slot in which two words are that far apart.
_HEAD, _RELATION, _DEPENDENT = _SLOTS = range(3)
# Learned distances crowd near 1, where their effect is noise that would decide by chance.
_FARTHEST_DECIDING = 0.5
_LEAST_CREDIT, _HEAD_DOUBT = 0.6, 100


@dataclass(eq=False)
class Relaxation(Method):
    """distances: rows of (word, word, distance from 0 to 1), or a file of them.

    neighbours, max_words: distances are learned to this many words, for this many dependents. A given
    thesaurus replaces that learning, with this many neighbours of each word.
    tolerance: cycles end once no credit moves by more than this.
    keep_text: whether the model keeps its instances, which going on with new text needs.
    formula: `plausibility` decides by V, as the paper does. `joint` decides by the credits that a
    triple has gathered for each occurrence of its head, and takes only near words as similar.
    """

    name = "relaxation"
    alpha: float = 4.0
    beta: float = 20.0
    max_cycles: int = 20
    tolerance: float = 1e-3
    distances: str | list[tuple[str, str, float]] | None = None
    neighbours: int = 10
    max_words: int = 5000
    keep_text: bool = True
    formula: str = added("joint", before="plausibility")

    instances_: Groups = learned()
    credits_: Tensor = learned()
    certain_: Counts = learned()
    words_: Vocabulary = learned()
    relations_: Vocabulary = learned()
    keys_: Tensor = learned()
    values_: Tensor = learned()
    # 1 - D between heads, between relations and between dependents.
    closeness_: list[Table] = learned()
    cycles_: int = learned()
    totals_: Tensor | None = learned_since()  # Each hypothesis's credits, which do not saturate.
    heads_: Counts | None = learned_since()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        return first_thesaurus(tables) if self.neighbours else []

    def fit(self, evidence: Evidence) -> Self:
        require_at_least(1, max_cycles=self.max_cycles, max_words=self.max_words)
        require_at_least(0, neighbours=self.neighbours)
        require_at_least(0.01, alpha=self.alpha, beta=self.beta)
        require_choice("formula", self.formula, ("joint", "plausibility"))
        earlier: Relaxation | None = vars(self).pop("_earlier", None)
        groups, certain = evidence.open, evidence.triples
        if earlier:
            groups = Groups.concatenate([earlier.instances_, groups])
            certain = Counts.sum([earlier.certain_, certain])
        credits = groups.mask.double() / groups.mask.sum(1, keepdim=True)
        if earlier:
            credits[: len(earlier.credits_), : earlier.credits_.shape[1]] = earlier.credits_
        self.instances_, self.certain_ = groups, certain
        earlier_heads = [earlier.heads_] if earlier and earlier.heads_ else []
        self.heads_ = Counts.sum([*earlier_heads, evidence.heads])
        distances, thesauri = self._given_distances(evidence)
        self._start_distances(evidence, earlier, distances, thesauri)
        self._relax(credits, learns_distances=bool(self.neighbours) and not thesauri)
        if not self.keep_text:
            self.instances_, self.credits_, self.certain_ = (
                Groups.of([]),
                credits[:0],
                Counts.sum([]),
            )
        return self

    def continue_from(self, earlier: "Relaxation") -> None:
        """Make the next `fit` add its text to another model's, with its credits and distances."""
        if not earlier.keep_text:
            raise SettingError("that model was trained with keep_text off, and cannot go on.")
        self._earlier = earlier

    def score(self, groups: Groups) -> Tensor:
        triples = groups.ids(self.words_, self.relations_)
        if self.formula == "plausibility" or self.totals_ is None or self.heads_ is None:
            return self.plausibility(triples)
        flat = triples[0].flatten(), triples[1].flatten(), triples[2].flatten()
        effect = self.totals_.new_zeros(len(flat[0]))
        for table, (query, source, pair) in zip(self.closeness_, self._similar(flat), strict=True):
            closeness = table.values[pair] * (table.values[pair] >= 1 - _FARTHEST_DECIDING)
            effect.scatter_reduce_(0, query, self.values_[source] * closeness.square(), "amax")
        own = kernels.take(self.totals_, kernels.find(self.keys_, self._keys(flat)))
        credits = (own + effect).view(groups.head.shape)
        credits *= credits >= _LEAST_CREDIT
        return credits / (occurrences(self.heads_, groups) + _HEAD_DOUBT)

    def plausibility(self, triples: Triples, similar: bool = True) -> Tensor:
        """V for tensors of ids, with or without the effect of similar hypotheses."""
        flat = triples[0].flatten(), triples[1].flatten(), triples[2].flatten()
        values = kernels.take(self.values_, kernels.find(self.keys_, self._keys(flat)))
        if similar:
            values = self._raised(values, list(self._similar(flat)))
        return values.view(triples[0].shape)

    def collocations(self) -> list[dict[str, Any]]:
        """Every hypothesis that occurred, most plausible first."""
        triples = self._triples()
        values = self.plausibility(triples)
        order = values.argsort(descending=True, stable=True)
        return [
            {
                "head": unmarked(self.words_[head]),
                "relation": self.relations_[relation],
                "dependent": unmarked(self.words_[dependent]),
                "plausibility": value,
            }
            for head, relation, dependent, value in zip(
                *(x[order].tolist() for x in (*triples, values)), strict=True
            )
        ]

    def word_distances(self) -> list[dict[str, Any]]:
        """The given and learned distances below 1, nearest first."""
        found = {
            (unmarked(first), unmarked(second)): distance
            for slot, first, second, distance in self._named_distances()
            if slot != _HEAD and first < second
        }
        rows = sorted(found.items(), key=lambda row: row[1])
        return [{"word": a, "other": b, "distance": distance} for (a, b), distance in rows]

    def _relax(self, credits: Tensor, learns_distances: bool) -> None:
        groups, certain, mask = self.instances_, self.certain_, self.instances_.mask
        head, relation, dependent = (ids[mask] for ids in groups.ids(self.words_, self.relations_))
        words, relations = self.words_.ids(certain.words), self.relations_.ids(certain.relations)
        sure = words[certain.head], relations[certain.relation], words[certain.dependent]
        self.keys_, hypothesis = kernels.distinct(
            torch.cat([self._keys((head, relation, dependent)), self._keys(sure)])
        )
        triples = self._triples()

        def accumulate() -> None:
            shares = torch.cat([credits[mask], certain.values.clamp(max=1)])
            self.values_ = (
                0 - kernels.sum_into(hypothesis, (-shares).log1p(), len(self.keys_)).expm1()
            )

        accumulate()
        learner = None
        if learns_distances:
            slot = self.keys_ // len(self.words_)
            learner = DistanceLearner(
                triples[_DEPENDENT],
                slot,
                self.values_,
                len(self.words_),
                self.neighbours,
                self.max_words,
            )
            self._bring_closer(learner, self.values_.new_ones(len(learner.rarer)))
        asked, position = kernels.distinct(hypothesis[: len(head)])
        similar = list(self._similar((triples[0][asked], triples[1][asked], triples[2][asked])))

        with progress("Relaxing", self.max_cycles) as advance:
            for self.cycles_ in range(1, self.max_cycles + 1):  # noqa: B020
                raised = self._raised(self.values_[asked], similar)[position]
                weights = torch.zeros_like(credits).masked_scatter_(mask, raised)
                weights = kernels.power(
                    kernels.ratio(weights, weights.amax(1, keepdim=True)), self.alpha
                )
                new = kernels.ratio(weights, weights.sum(1, keepdim=True))
                if (
                    self.cycles_ == self.max_cycles
                    or not ((new - credits).abs() > self.tolerance).any()
                ):
                    break
                if learner:
                    self._bring_closer(learner, learner.distances(self.values_, self.beta))
                credits = new
                accumulate()
                advance(self.cycles_)
        self.credits_ = credits
        shares = torch.cat([credits[mask], certain.values])
        self.totals_ = kernels.sum_into(hypothesis, shares, len(self.keys_))

    def _keys(self, triples: Triples) -> Tensor:
        head, relation, dependent = triples
        keys = (relation * len(self.words_) + head) * len(self.words_) + dependent
        return keys.masked_fill((head < 0) | (relation < 0) | (dependent < 0), -1)

    def _triples(self) -> Triples:
        size = len(self.words_)
        return self.keys_ // size % size, self.keys_ // size**2, self.keys_ % size

    def _similar(self, triples: Triples) -> Iterator[Triples]:
        """For each slot: the triple's position, a similar hypothesis, and the pair that links them."""
        for slot, table in enumerate(self.closeness_):
            query, pair = kernels.join(triples[slot], table.rows)
            changed = [table.columns[pair] if s == slot else triples[s][query] for s in _SLOTS]
            source = kernels.find(self.keys_, self._keys((changed[0], changed[1], changed[2])))
            yield query[source >= 0], source[source >= 0], pair[source >= 0]

    def _raised(self, values: Tensor, similar: list[Triples]) -> Tensor:
        effect = torch.zeros_like(values)
        for table, (query, source, pair) in zip(self.closeness_, similar, strict=True):
            effect.scatter_reduce_(
                0, query, self.values_[source] * table.values[pair].square(), "amax"
            )
        return values + (1 - values) * effect

    def _bring_closer(self, learner: DistanceLearner, distances: Tensor) -> None:
        """A distance only ever shrinks. That reading reproduces the paper's Table 3."""
        old = self.closeness_[_DEPENDENT]
        self.closeness_[_DEPENDENT] = _closest(
            torch.cat([old.rows, learner.rarer]),
            torch.cat([old.columns, learner.commoner]),
            torch.cat([old.values, 1 - distances]),
            old.shape[0],
        )

    def _named_distances(self) -> Iterator[NamedDistance]:
        for slot, table in enumerate(self.closeness_):
            names = self.relations_ if slot == _RELATION else self.words_
            for a, b, closeness in zip(
                *(x.tolist() for x in (table.rows, table.columns, table.values)), strict=True
            ):
                if closeness > 0:
                    yield slot, names[a], names[b], 1 - closeness

    def _given_distances(self, evidence: Evidence) -> tuple[Distances, list[Thesaurus]]:
        """The rows of `distances`, and the thesauri that came that way or as a table."""
        table = self._first_table(evidence, GivenThesaurus)
        thesauri = [_relative_to_nearest(table.thesaurus)] if table else []
        if not isinstance(self.distances, str):
            return self.distances or [], thesauri
        source = single_source(self.distances)
        if not is_model_file(source):
            given = read_distances(source)
        elif isinstance(saved := open_table(source), GivenThesaurus):
            given = saved.thesaurus
        else:
            raise InputError(f"holds {saved.kind}. Give distances or a thesaurus.", source.name)
        if not isinstance(given, Thesaurus):
            return given, thesauri
        log.warning(
            "%s is a thesaurus, so a higher score means a nearer word. If it holds distances, "
            "give it the header `word1 word2 distance`.",
            source.name,
        )
        return [], [*thesauri, given]

    def _near_words(self, evidence: Evidence, thesaurus: Thesaurus) -> Iterator[NamedDistance]:
        """The distances 1 - similarity to each neighbour that training has met."""
        met = {*self.instances_.words, *self.certain_.words}
        top_k = self.neighbours or thesaurus.neighbours.shape[1]
        for row in evidence.respeller.thesaurus(thesaurus, "NV", top_k).rows():
            if row["neighbour"] in met:
                pair = row["word"], row["neighbour"], 1 - min(1, row["score"])
                yield _HEAD, *pair
                if unmarked(row["word"]) == row["word"]:
                    yield _DEPENDENT, *pair

    def _start_distances(
        self,
        evidence: Evidence,
        earlier: "Relaxation | None",
        distances: Distances,
        thesauri: list[Thesaurus],
    ) -> None:
        groups, certain, normalizer = self.instances_, self.certain_, evidence.normalizer
        relations = Vocabulary.of([*groups.relations, *certain.relations])
        known = list(earlier._named_distances()) if earlier else []
        known += (row for each in thesauri for row in self._near_words(evidence, each))
        for first, second, distance in distances:
            require_share(**{f"the distance of {first} and {second}": distance})
            pair = normalizer.relation(first), normalizer.relation(second)
            if pair[0] in relations or pair[1] in relations:
                known.append((_RELATION, *pair, distance))
                continue
            for slot, kind in ((_HEAD, "V"), (_HEAD, "N"), (_DEPENDENT, "N")):
                known.append(
                    (
                        slot,
                        normalizer.word(marked(first, kind)),
                        normalizer.word(marked(second, kind)),
                        distance,
                    )
                )
        named = [(slot, name) for slot, a, b, _ in known for name in (a, b)]
        words = (name for slot, name in named if slot != _RELATION)
        self.words_ = Vocabulary.of([*groups.words, *certain.words, *words])
        more_relations = (name for slot, name in named if slot == _RELATION)
        self.relations_ = Vocabulary.of([*relations, *more_relations])
        self.closeness_ = []
        for slot, names in enumerate((self.words_, self.relations_, self.words_)):
            rows = [(a, b, distance) for place, a, b, distance in known if place == slot]
            first_ids, second_ids = (
                names.ids(a for a, _, _ in rows),
                names.ids(b for _, b, _ in rows),
            )
            closeness = certain.values.new_tensor([1 - distance for _, _, distance in rows])
            self.closeness_.append(_closest(first_ids, second_ids, closeness, len(names)))


def _relative_to_nearest(thesaurus: Thesaurus) -> Thesaurus:
    """Lin's scores seldom pass 0.3, so as they are no neighbour would be near enough to decide."""
    nearest = thesaurus.scores[:, :1]
    return replace(thesaurus, scores=thesaurus.scores / np.where(nearest > 0, nearest, 1))


def _closest(first: Tensor, second: Tensor, closeness: Tensor, size: int) -> Table:
    """A symmetric table with the highest closeness given for each two different words."""
    differ = (first != second).repeat(2)
    keys, pair = kernels.distinct(torch.cat([first * size + second, second * size + first])[differ])
    return Table(
        keys // size,
        keys % size,
        kernels.max_into(pair, closeness.repeat(2)[differ], len(keys)),
        (size, size),
    )
