"""Relaxation (Sekine, Carroll, Ananiadou and Tsujii 1992): learning collocations without labels.

The terms are the paper's. A hypothesis is a triple (head, relation, dependent), and an instance is
one place in the text where it may hold. The competing instances of one ambiguity share a credit of
1, and V is a hypothesis's plausibility. With T a hypothesis, and T' one that differs from it in a
single word at distance D, each cycle computes

    (2) V = 1 - product of (1 - credit) over T's instances
    (3) V += (1 - V) max over T' of V' (1 - D)^2
    (5) credit = V^alpha / sum of V^alpha over the competitors

and the distance of two dependents, over the contexts (head, relation) that either fills:

    D = (mean of |V - V'|^beta)^(1 / beta), with V = 0 where one does not

Closeness is 1 - D, and a slot is one of the three places in a triple. Shapes: G ambiguities, K
candidate heads, H hypotheses.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import marked, unmarked
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups
from wsdcluster.core.progress import log, progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates import occurrences
from wsdcluster.errors import (
    InputError,
    SettingError,
    require_at_least,
    require_choice,
    require_share,
)
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import read_distances
from wsdcluster.tables.given_tables import GivenTable, first_thesaurus, open_table
from wsdcluster.tables.lin_thesaurus import nearest_words

Triples = Sequence[Tensor]  # The ids of heads, of relations and of dependents.
Distances = list[tuple[str, str, float]]
NamedDistance = tuple[int, str, str, float]  # A slot, two words, and their distance in that slot.
_HEAD, _RELATION, _DEPENDENT = _SLOTS = range(3)
# Learned distances crowd near 1, where their effect is noise that would decide by chance.
_MAX_DECIDING_DISTANCE = 0.5
# For the formula `joint`.
_MIN_CREDIT = 0.6  # A triple with less credit in all scores 0.
_HEAD_PRIOR_COUNT = 100  # Added to a head's occurrences, so that rare heads score less.


class DistanceLearner:
    """Chooses pairs of dependents once, and then measures their distances in each cycle.

    A word is paired only with the few that overlap most with it.

    Parameters:
        word: [H] the dependent of each of H hypotheses.
        context: [H] its context, which is its head with its relation.
        values: [H] its plausibility at the start, by which the pairs are chosen.
        words: The size of the vocabulary.
        neighbours: How many partners each word gets.
        most: How many of the commonest dependents take part.

    Attributes:
        rarer, commoner: The two words of each pair.
    """

    def __init__(
        self, word: Tensor, context: Tensor, values: Tensor, words: int, neighbours: int, most: int
    ) -> None:
        self._word, self._words = word, words
        fills = torch.bincount(word, minlength=words)
        common = fills.argsort(descending=True, stable=True)[: min(most, int((fills > 0).sum()))]
        rank = torch.full_like(fills, -1).index_copy_(0, common, kernels.arange(len(common), word))
        shape = len(common), int(context.max()) + 1
        # Each hypothesis's position plus 1, because a sparse table reads 0 where it has no cell.
        hypothesis = Table.of(rank[word], context, kernels.arange(len(word), word) + 1, shape)
        overlap = Table.of(rank[word], context, values.float(), shape)
        _, near = nearest_words(overlap, min(neighbours, len(common)), word.device)
        own = kernels.arange(len(common), word)[:, None].expand_as(near)[near >= 0]
        low, high = torch.minimum(own, near[near >= 0]), torch.maximum(own, near[near >= 0])
        pairs = Table.of(high, low, torch.ones_like(low), (len(common), len(common)))
        self.rarer, self.commoner = common[pairs.rows], common[pairs.columns]

        # Walking the rarer word's contexts keeps the work linear when a frequent word is in many pairs.
        self._pair, cell = kernels.join(pairs.rows, hypothesis.rows)
        self._first = hypothesis.values[cell] - 1
        self._second = hypothesis.at(pairs.columns[self._pair], hypothesis.columns[cell]) - 1
        shared = kernels.sum_into(self._pair, (self._second >= 0).long(), len(pairs.rows))
        self._only_second = fills[self.commoner] - shared
        self._contexts = fills[self.rarer] + self._only_second

    def distances(self, values: Tensor, beta: float) -> Tensor:
        """One for each pair (`rarer`, `commoner`), given the plausibilities [H]."""
        pairs, second = len(self.rarer), kernels.take(values, self._second)
        differences = kernels.sum_into(
            self._pair, kernels.power((values[self._first] - second).abs(), beta), pairs
        )
        # The contexts that only the commoner word fills add its total, less that of the shared contexts.
        totals = kernels.sum_into(self._word, kernels.power(values, beta), self._words)
        in_shared = kernels.sum_into(self._pair, kernels.power(second, beta), pairs)
        rest = (totals[self.commoner] - in_shared).clamp(min=0)
        return kernels.power(
            (differences + rest * (self._only_second > 0)) / self._contexts, 1 / beta
        )


def relative_to_nearest(thesaurus: Thesaurus) -> Thesaurus:
    """Divide each word's similarities by that of its nearest neighbour.

    Lin's scores seldom pass 0.3, so without this no neighbour would be near enough to decide.
    """
    nearest = thesaurus.scores[:, :1]
    return replace(thesaurus, scores=thesaurus.scores / np.where(nearest > 0, nearest, 1))


def closeness_table(first: Tensor, second: Tensor, closeness: Tensor, size: int) -> Table:
    """A symmetric table with the highest closeness given for each two different words."""
    differ = (first != second).repeat(2)
    keys, pair = kernels.distinct(torch.cat([first * size + second, second * size + first])[differ])
    highest = kernels.max_into(pair, closeness.repeat(2)[differ], len(keys))
    return Table(keys // size, keys % size, highest, (size, size))


@dataclass(eq=False)
class Relaxation(Method):
    """Learns from unlabelled ambiguities, by letting credits and plausibilities set each other.

    A hypothesis is a triple (head, relation, dependent), and V is its plausibility. The candidates
    of each ambiguity share a credit of 1.

    Parameters:
        alpha: The exponent on V when credits are divided. Higher favours the best candidate more.
        beta: The exponent of the power mean that turns differences in V into a word distance.
        max_cycles: The most cycles to run.
        tolerance: Cycles end once no credit moves by more than this.
        distances: Known distances, as rows of (word, word, distance from 0 to 1) or a file of them.
        neighbours: Distances are learned from each dependent to this many others, and 0 learns
            none. A given thesaurus replaces that learning, with this many neighbours of each word.
        max_words: Distances are learned for this many of the commonest dependents.
        keep_text: Whether the model keeps its instances, which it needs to go on with new text.
        formula: `plausibility` decides by V, as the paper does. `joint` decides by a triple's
            summed credits over the occurrences of its head, and takes only near words as similar.

    Attributes:
        instances_: The unlabelled ambiguities. Empty without `keep_text`, as are the next two.
        credits_: [ambiguities, candidates] the final credits.
        certain_: The unambiguous triples.
        words_: The heads and dependents.
        relations_: The relations, such as prepositions.
        keys_: The hypotheses, sorted, each as `(relation * words + head) * words + dependent`.
        values_: Each hypothesis's V, before the effect of similar hypotheses.
        closeness_: Three sparse tables of 1 - distance: for heads, relations and dependents.
        cycles_: How many cycles were run.
        totals_: Each hypothesis's summed credits, which unlike V do not saturate at 1.
        heads_: How often each word could have been a head.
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
    _: KW_ONLY
    formula: str = "joint"

    instances_: Groups = learned()
    credits_: Tensor = learned()
    certain_: Counts = learned()
    words_: Vocabulary = learned()
    relations_: Vocabulary = learned()
    keys_: Tensor = learned()
    values_: Tensor = learned()
    closeness_: list[Table] = learned()
    cycles_: int = learned()
    totals_: Tensor | None = learned()
    heads_: Counts | None = learned()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """The first thesaurus, unless `neighbours` is 0."""
        return first_thesaurus(tables) if self.neighbours else []

    def check_settings(self) -> None:
        require_at_least(1, max_cycles=self.max_cycles, max_words=self.max_words)
        require_at_least(0, neighbours=self.neighbours)
        require_at_least(0.01, alpha=self.alpha, beta=self.beta)
        require_choice("formula", self.formula, ("joint", "plausibility"))

    def fit(self, evidence: Evidence) -> Self:
        """Start from equal credits, and run cycles until they settle."""
        self.check_settings()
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
            self.instances_, self.credits_ = Groups.of([]), credits[:0]
            self.certain_ = Counts.sum([])
        return self

    def continue_from(self, earlier: "Relaxation") -> None:
        """Make the next `fit` add its text to another model's, with its credits and distances."""
        if not earlier.keep_text:
            raise SettingError("that model was trained with keep_text off, and cannot go on.")
        self._earlier = earlier

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's score by `formula`."""
        triples = groups.ids(self.words_, self.relations_)
        if self.formula == "plausibility" or self.totals_ is None or self.heads_ is None:
            return self.plausibility(triples)
        flat = [ids.flatten() for ids in triples]
        effect = self._effect(len(flat[0]), self._similar(flat), 1 - _MAX_DECIDING_DISTANCE)
        own = kernels.take(self.totals_, kernels.find(self.keys_, self._keys(flat)))
        credits = (own + effect).view(groups.head.shape)
        credits *= credits >= _MIN_CREDIT
        return credits / (occurrences(self.heads_, groups) + _HEAD_PRIOR_COUNT)

    def plausibility(self, triples: Triples, similar: bool = True) -> Tensor:
        """V for tensors of ids, with or without the effect of similar hypotheses."""
        flat = [ids.flatten() for ids in triples]
        values = kernels.take(self.values_, kernels.find(self.keys_, self._keys(flat)))
        if similar:
            values = self._raised(values, self._similar(flat))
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
            for slot, first, second, distance in self.named_distances()
            if slot != _HEAD and first < second
        }
        rows = sorted(found.items(), key=lambda row: row[1])
        return [{"word": a, "other": b, "distance": distance} for (a, b), distance in rows]

    def _relax(self, credits: Tensor, learns_distances: bool) -> None:
        """Run the cycles from `credits` [G, K], and store the hypotheses and their values."""
        groups, certain, mask = self.instances_, self.certain_, self.instances_.mask
        head, relation, dependent = (ids[mask] for ids in groups.ids(self.words_, self.relations_))
        words, relations = self.words_.ids(certain.words), self.relations_.ids(certain.relations)
        certain_ids = words[certain.head], relations[certain.relation], words[certain.dependent]
        self.keys_, hypothesis = kernels.distinct(
            torch.cat([self._keys((head, relation, dependent)), self._keys(certain_ids)])
        )
        triples = self._triples()

        def accumulate() -> None:
            """Formula 2, as a sum of logarithms."""
            shares = torch.cat([credits[mask], certain.values.clamp(max=1)])
            logs = kernels.sum_into(hypothesis, (-shares).log1p(), len(self.keys_))
            self.values_ = 0 - logs.expm1()

        accumulate()
        learner = None
        if learns_distances:
            size, limits = len(self.words_), (self.neighbours, self.max_words)
            contexts = self.keys_ // size
            learner = DistanceLearner(triples[_DEPENDENT], contexts, self.values_, size, *limits)
            self._bring_closer(learner, self.values_.new_ones(len(learner.rarer)))
        asked, position = kernels.distinct(hypothesis[: len(head)])
        similar = list(self._similar([ids[asked] for ids in triples]))

        with progress("Relaxing", self.max_cycles) as advance:
            for self.cycles_ in range(1, self.max_cycles + 1):  # noqa: B020
                raised = self._raised(self.values_[asked], similar)[position]
                weights = torch.zeros_like(credits).masked_scatter_(mask, raised)
                weights = kernels.ratio(weights, weights.amax(1, keepdim=True))
                weights = kernels.power(weights, self.alpha)
                new = kernels.ratio(weights, weights.sum(1, keepdim=True))  # Formula 5.
                is_last_cycle = self.cycles_ == self.max_cycles
                if is_last_cycle or not ((new - credits).abs() > self.tolerance).any():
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
        """One integer for each triple, or -1 if any of its parts is unknown."""
        head, relation, dependent = triples
        keys = (relation * len(self.words_) + head) * len(self.words_) + dependent
        return keys.masked_fill((head < 0) | (relation < 0) | (dependent < 0), -1)

    def _triples(self) -> Triples:
        """The head, relation and dependent of every hypothesis."""
        size = len(self.words_)
        relation, head = self.keys_ // size**2, self.keys_ // size % size
        return head, relation, self.keys_ % size

    def _similar(self, triples: Triples) -> Iterator[Triples]:
        """For each slot, the hypotheses that differ from the triples in only that slot.

        A match is the position of the triple, that of the hypothesis in `keys_`, and that of the
        two differing words in the slot's table of closeness.
        """
        for slot, table in enumerate(self.closeness_):
            query, pair = kernels.join(triples[slot], table.rows)
            changed = [table.columns[pair] if s == slot else triples[s][query] for s in _SLOTS]
            source = kernels.find(self.keys_, self._keys(changed))
            yield query[source >= 0], source[source >= 0], pair[source >= 0]

    def _raised(self, values: Tensor, similar: Iterable[Triples]) -> Tensor:
        """Formula 3: the plausibilities after the effect of the best similar hypothesis."""
        return values + (1 - values) * self._effect(len(values), similar)

    def _effect(self, size: int, similar: Iterable[Triples], min_closeness: float = 0) -> Tensor:
        """[size] each triple's highest V' (1 - D)^2, among the matches from `_similar`."""
        effect = self.values_.new_zeros(size)
        for table, (query, source, pair) in zip(self.closeness_, similar, strict=True):
            closeness = table.values[pair]
            if min_closeness:
                closeness = closeness * (closeness >= min_closeness)
            effect.scatter_reduce_(0, query, self.values_[source] * closeness.square(), "amax")
        return effect

    def _bring_closer(self, learner: DistanceLearner, distances: Tensor) -> None:
        """A distance only ever shrinks. That reading reproduces the paper's Table 3."""
        old = self.closeness_[_DEPENDENT]
        self.closeness_[_DEPENDENT] = closeness_table(
            torch.cat([old.rows, learner.rarer]),
            torch.cat([old.columns, learner.commoner]),
            torch.cat([old.values, 1 - distances]),
            old.shape[0],
        )

    def named_distances(self) -> Iterator[NamedDistance]:
        """The distances below 1, in every slot."""
        for slot, table in enumerate(self.closeness_):
            names = self.relations_ if slot == _RELATION else self.words_
            columns = (x.tolist() for x in (table.rows, table.columns, table.values))
            for a, b, closeness in zip(*columns, strict=True):
                if closeness > 0:
                    yield slot, names[a], names[b], 1 - closeness

    def _given_distances(self, evidence: Evidence) -> tuple[Distances, list[Thesaurus]]:
        """The rows of `distances`, and the thesauri that came that way or as a table."""
        table = self._given_thesaurus(evidence)
        thesauri = [relative_to_nearest(table)] if table else []
        if not isinstance(self.distances, str):
            return self.distances or [], thesauri
        source = single_source(self.distances)
        given: Any
        if not is_model_file(source):
            given = read_distances(source)
        elif (saved := open_table(source)).kind == "thesaurus":
            given = saved.parts[0]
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
        """Set the vocabularies, and `closeness_` from the earlier model and the given distances."""
        groups, certain, normalizer = self.instances_, self.certain_, evidence.normalizer
        relations = Vocabulary.of([*groups.relations, *certain.relations])
        known = list(earlier.named_distances()) if earlier else []
        known += (row for each in thesauri for row in self._near_words(evidence, each))
        for first, second, distance in distances:
            require_share(**{f"the distance of {first} and {second}": distance})
            pair = normalizer.relation(first), normalizer.relation(second)
            if pair[0] in relations or pair[1] in relations:
                known.append((_RELATION, *pair, distance))
                continue
            for slot, kind in ((_HEAD, "V"), (_HEAD, "N"), (_DEPENDENT, "N")):
                one, other = (normalizer.word(marked(word, kind)) for word in (first, second))
                known.append((slot, one, other, distance))
        named = [(slot, name) for slot, a, b, _ in known for name in (a, b)]
        words = (name for slot, name in named if slot != _RELATION)
        self.words_ = Vocabulary.of([*groups.words, *certain.words, *words])
        more_relations = (name for slot, name in named if slot == _RELATION)
        self.relations_ = Vocabulary.of([*relations, *more_relations])
        self.closeness_ = []
        for slot, names in enumerate((self.words_, self.relations_, self.words_)):
            rows = [(a, b, distance) for place, a, b, distance in known if place == slot]
            first_ids = names.ids(a for a, _, _ in rows)
            second_ids = names.ids(b for _, b, _ in rows)
            closeness = certain.values.new_tensor([1 - distance for _, _, distance in rows])
            self.closeness_.append(closeness_table(first_ids, second_ids, closeness, len(names)))
