"""The baselines: a fixed rule, the preposition alone, and Collins and Brooks (1995).

The last estimates how often the first head won in training cases with the same quadruple: (first head,
second head, preposition, dependent). If there are none, or they are evenly split, it backs off to cases
that share the preposition and two other words, then one, then none. More than two candidates are
compared in pairs, each pair as a quadruple.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups, are_verbs
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.preposition_rates import distance_prior
from wsdcluster.errors import require_choice

_CHOICES = {"pp": ("noun", "verb"), "compound": ("left", "right")}

_PRIOR_ODDS_OF_LEFT = 2.0  # Two compounds in three branch to the left.
_PRIOR_COUNT = 1.0  # The prior odds weigh as much as this many labelled cases.

# Which of (first head, second head, dependent) join the preposition, at each level of backing off.
_LEVELS = (
    ((1, 1, 1),),
    ((1, 1, 0), (1, 0, 1), (0, 1, 1)),
    ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    ((0, 0, 0),),
)
_TIE_BREAK = 1e-6  # Toward the nearer head: the later one for a PP, the earlier in a compound.
_ANY_WORD = -2  # In a key, for a word that its level ignores. An unknown word is -1.


@dataclass(eq=False)
class Default(Method):
    """A fixed rule that learns nothing and always decides.

    Parameters:
        attach: For PPs, the nearest `noun` or the nearest `verb`. For compounds, `left` or `right`
            bracketing. By default noun, as in Li and Abe, and left.
    """

    name = "default"
    attach: str | None = None

    def fit(self, evidence: Evidence) -> Self:
        """Check that `attach` suits the task."""
        if self.attach is not None:
            require_choice("default attachment", self.attach, _CHOICES[evidence.task])
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] 1 for the candidate that the rule picks, and 0 for the others."""
        width = groups.head.shape[1]
        position = kernels.arange(width, groups.head)
        if self.attach in _CHOICES["compound"] or groups.is_compound.any():
            rank = (position if self.attach == "right" else width - position).expand_as(groups.head)
        else:
            rank = position + width * (groups.is_verb == (self.attach == "verb"))
        return (position == rank.masked_fill(~groups.mask, -1).argmax(1, keepdim=True)).double()


@dataclass(eq=False)
class Preposition(Method):
    """Chooses between verb and noun by the preposition alone. It always decides.

    With labels, it counts how often each preposition went to the verb. Without, it compares
    P(preposition | verb) with P(preposition | noun) in the corpus. Among nouns the nearest wins.
    For compounds it picks the commoner bracketing. It has no settings.

    Attributes:
        relations_: The prepositions that were seen, or the compound relation.
        odds_: For each of them, the odds of the verb against the nearest noun, or of left
            bracketing. One more entry at the end is for an unseen preposition.
    """

    name = "preposition"

    relations_: Vocabulary = learned()
    odds_: Tensor = learned()

    def fit(self, evidence: Evidence) -> Self:
        """Estimate the odds from the labels, with a prior from the corpus if there is one."""
        cases = evidence.labelled
        self.relations_ = Vocabulary.of([*cases.relations, *evidence.counts.relations])
        favoured = _favoured(cases)
        informative = (favoured.any(1) & (cases.mask & ~favoured).any(1)).nonzero()[:, 0]
        won = favoured[informative, cases.gold[informative]].double()
        relation = self.relations_.ids(cases.relations)[cases.relation[informative]]
        wins, losses = (
            kernels.sum_into(relation, outcome, len(self.relations_) + 1)
            for outcome in (won, 1 - won)
        )
        if evidence.task == "compound":
            prior = torch.full_like(wins, _PRIOR_ODDS_OF_LEFT)
        elif len(evidence.corpus):
            prior = self._corpus_odds(evidence)
        else:
            prior = torch.full_like(wins, float((wins.sum() + 1) / (losses.sum() + 1)))
        share = prior / (1 + prior)
        self.odds_ = (wins + _PRIOR_COUNT * share) / (losses + _PRIOR_COUNT * (1 - share))
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's odds against the nearest noun, or against right bracketing."""
        odds = self.odds_[self.relations_.ids(groups.relations)[groups.relation]]
        favoured, near = _favoured(groups), distance_prior(groups)
        return odds[:, None].where(favoured, 1) * near.where(~favoured | groups.is_verb, 1)

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        """A tie goes to the nearer head."""
        return scores.shape[1] - 1 - scores.masked_fill(~groups.mask, -1).flip(1).argmax(1)

    def _corpus_odds(self, evidence: Evidence) -> Tensor:
        """P(preposition | verb) / P(preposition | noun), from the unambiguous triples."""
        triples = evidence.of_task(evidence.corpus)
        if not evidence.normalizer.verbs_apart:
            triples = evidence.normalizer.with_kinds(triples)
        size = len(self.relations_) + 1
        is_verb = are_verbs(triples.words).long()[triples.head]
        cell = is_verb * size + self.relations_.ids(triples.relations)[triples.relation]
        taken = kernels.sum_into(cell, triples.values, 2 * size).view(2, size) + 0.5
        of_nouns, of_verbs = taken / taken.sum(1, keepdim=True)
        return of_verbs / of_nouns


def _favoured(groups: Groups) -> Tensor:
    """[G, K] the candidates that the odds are about: verbs, and in a compound the next noun."""
    is_first = kernels.arange(groups.head.shape[1], groups.head) == 0
    return torch.where(groups.is_compound[:, None], is_first, groups.is_verb)


@dataclass(eq=False)
class CollinsBrooks(Method):
    """Collins and Brooks's backed-off relative frequencies. It needs labels, and has no settings.

    It always decides: with no evidence either way, the nearer head wins.

    Attributes:
        words_: The words of the training cases.
        relations_: Their prepositions, or the compound relation.
        keys_: A sorted hash for each tuple of words that was seen, at any level of backing off.
        outcomes_: [keys, 2] how often the first head won with that tuple, and how often the second.
    """

    name = "collins-brooks"

    words_: Vocabulary = learned()
    relations_: Vocabulary = learned()
    keys_: Tensor = learned()
    outcomes_: Tensor = learned()

    def fit(self, evidence: Evidence) -> Self:
        """Count the outcomes of every tuple in the labelled cases."""
        cases = evidence.require_labels(self.name)
        self.words_, self.relations_ = Vocabulary.of(cases.words), Vocabulary.of(cases.relations)
        row, first, second = _pairs(cases)
        won = torch.stack([cases.gold[row] == first, cases.gold[row] == second], 1).double()
        keys = [key for level in self._keys(cases, row, first, second) for key in level]
        self.keys_, self.outcomes_ = kernels.sum_by_key(torch.cat(keys), won.repeat(len(keys), 1))
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's mean probability of winning against one of the others."""
        row, first, second = _pairs(groups)
        share = 0.5 + _TIE_BREAK * (2 * groups.is_compound[row].double() - 1)
        # From the most general level to the most specific, so that the latter overwrites.
        for level in reversed(self._keys(groups, row, first, second)):
            found = (kernels.take(self.outcomes_, kernels.find(self.keys_, key)) for key in level)
            wins, losses = torch.stack(list(found)).sum(0).unbind(1)
            share = torch.where(wins != losses, wins / (wins + losses), share)
        width = groups.head.shape[1]
        cells = torch.cat([row * width + first, row * width + second])
        points = kernels.sum_into(cells, torch.cat([share, 1 - share]), len(groups) * width)
        return points.view(-1, width) / (groups.mask.sum(1, keepdim=True) - 1).clamp(min=1)

    def _keys(
        self, groups: Groups, row: Tensor, first: Tensor, second: Tensor
    ) -> list[list[Tensor]]:
        """For each level, and each of its tuples, a hash for every pair of candidates."""
        head, relation, dependent = groups.ids(self.words_, self.relations_)
        words = head[row, first], head[row, second], dependent[row, 0]
        kinds = 2 * groups.is_verb[row, first] + groups.is_verb[row, second]
        return [
            [
                kernels.hash_ids(
                    relation[row, 0],
                    kinds,
                    *(w if used else _ANY_WORD for w, used in zip(words, slots, strict=True)),
                )
                for slots in level
            ]
            for level in _LEVELS
        ]


def _pairs(groups: Groups) -> tuple[Tensor, ...]:
    """For every two candidates: their ambiguity, and the positions of the earlier and the later."""
    return (groups.mask[:, :, None] & groups.mask[:, None, :]).triu(1).nonzero().unbind(1)
