"""A batch of ambiguities as padded tensors, which is what disambiguation methods score.

A group is one ambiguity: a dependent, a relation and the candidate heads that compete for it. In
shapes, G is the number of ambiguities and K the most candidates that one has, but at least 2.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import COMPOUND, VERB_MARK, Ambiguity, marked, unmarked
from wsdcluster.core.counts import Counts
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary


def are_verbs(words: Iterable[str]) -> Tensor:
    """[words] whether each word ends in `VERB_MARK`."""
    return torch.from_numpy(np.array([word.endswith(VERB_MARK) for word in words], dtype=bool))


@dataclass(eq=False)
class Groups(Storable):
    """A batch of G ambiguities with up to K candidate heads each, as tensors of ids.

    `len` gives G, and indexing by a slice, a mask or a tensor of rows gives a smaller batch. The
    ids are local to the batch: `ids` translates them to the numbering of some `Counts`.

    Attributes:
        forms: The heads and dependents as written. Verbs end in a mark, a tab and V.
        words: The normalised word for each of `forms`, under the same id. Words may repeat.
        relations: The names of the relations: prepositions, or "compound".
        tags: The part-of-speech tags that `following` refers to.
        head: [G, K] the word id of each candidate, padded with -1.
        relation: [G] the id of each ambiguity's relation.
        dependent: [G] the word id of its dependent.
        following: [G, K] the id of the tag after each candidate, or -1.
        gold: [G] the column of the correct candidate, or -1 if it is not known.
        adjacency: Whether compounds use the adjacency model. See `dependents`.
    """

    forms: list[str]
    words: list[str]
    relations: list[str]
    tags: list[str]
    head: Tensor
    relation: Tensor
    dependent: Tensor
    following: Tensor
    gold: Tensor
    adjacency: bool = False

    @classmethod
    def of(cls, items: Sequence[Ambiguity]) -> Groups:
        """Batch ambiguities. No word is normalised, so `words` equals `forms`."""
        heads = [word for item in items for word in map(marked, item.heads, item.kinds)]
        dependents = [item.dependent for item in items]
        forms = Vocabulary.of(heads + dependents)
        relations = Vocabulary.of(item.relation for item in items)
        tags = Vocabulary.of(tag for item in items for tag in item.following)
        width = max([2, *(len(item.heads) for item in items)])

        def padded(ids: Tensor, lengths: list[int]) -> Tensor:
            used = torch.from_numpy(np.arange(width) < np.array(lengths, np.int64)[:, None])
            return ids.new_full(used.shape, -1).masked_scatter_(used, ids)

        gold = np.array([-1 if item.gold is None else item.gold for item in items], np.int64)
        following = tags.ids(tag for item in items for tag in item.following)
        return cls(
            forms.items, forms.items, relations.items, tags.items,
            padded(forms.ids(heads), [len(item.heads) for item in items]),
            relations.ids(item.relation for item in items),
            forms.ids(dependents),
            padded(following, [len(item.following) for item in items]),
            torch.from_numpy(gold),
        )  # fmt: skip

    @classmethod
    def concatenate(cls, parts: Sequence[Groups]) -> Groups:
        """Stack batches in order. Their lists of names are concatenated, and may then repeat."""
        joined = cls.of([])
        for part in parts:
            width = max(joined.head.shape[1], part.head.shape[1])

            def stacked(old: Tensor, new: Tensor, shift: int, width: int = width) -> Tensor:
                both = old, torch.where(new < 0, new, new + shift)
                pad = torch.nn.functional.pad
                return torch.cat([pad(ids, (0, width - ids.shape[1]), value=-1) for ids in both])

            joined = cls(
                joined.forms + part.forms, joined.words + part.words,
                joined.relations + part.relations, joined.tags + part.tags,
                stacked(joined.head, part.head, len(joined.forms)),
                torch.cat([joined.relation, part.relation + len(joined.relations)]),
                torch.cat([joined.dependent, part.dependent + len(joined.forms)]),
                stacked(joined.following, part.following, len(joined.tags)),
                torch.cat([joined.gold, part.gold]),
                part.adjacency,
            )  # fmt: skip
        return joined

    def ambiguities(self) -> list[Ambiguity]:
        """The reverse of `of`, without the answers and the tags."""
        words, found = list(map(unmarked, self.forms)), []
        columns = self.head, self.is_verb, self.relation, self.dependent
        for heads, verbs, relation, dependent in zip(*(x.tolist() for x in columns), strict=True):
            own = tuple(words[head] for head in heads if head >= 0)
            kinds = "".join("NV"[is_verb] for is_verb in verbs[: len(own)])
            found.append(Ambiguity(own, kinds, self.relations[relation], words[dependent]))
        return found

    def __len__(self) -> int:
        return len(self.gold)

    def __getitem__(self, rows: Tensor | slice) -> Groups:
        head = self.head[rows]
        width = max(2, int((head >= 0).any(0).sum()))
        return replace(
            self,
            head=head[:, :width],
            relation=self.relation[rows],
            dependent=self.dependent[rows],
            following=self.following[rows, :width],
            gold=self.gold[rows],
        )

    @cached_property
    def mask(self) -> Tensor:
        """[G, K] true for real candidates, and false for padding."""
        return self.head >= 0

    @cached_property
    def is_verb(self) -> Tensor:
        """[G, K] whether each candidate is a verb. False for padding."""
        return kernels.take(are_verbs(self.forms), self.head, False)

    @cached_property
    def is_compound(self) -> Tensor:
        """[G] whether each ambiguity is a noun compound."""
        return Vocabulary([COMPOUND]).ids(self.relations)[self.relation] == 0

    @cached_property
    def dependents(self) -> Tensor:
        """[G, K] the word id of the dependent that each candidate is scored with.

        That is the ambiguity's own dependent. With `adjacency` it is instead the noun just before
        the candidate.
        """
        own = self.dependent[:, None].expand_as(self.head)
        return torch.cat([own[:, :1], self.head[:, :-1]], 1) if self.adjacency else own

    def ids(self, words: Vocabulary, relations: Vocabulary) -> tuple[Tensor, Tensor, Tensor]:
        """Each candidate's head, relation and dependent, each [G, K], as ids in these vocabularies.

        A name that they lack gets -1, and so does the head of a padding cell.
        """
        number = words.ids(self.words)
        relation = relations.ids(self.relations)[self.relation, None].expand_as(self.head)
        return (
            kernels.take(number, self.head, -1),
            relation,
            kernels.take(number, self.dependents, -1),
        )

    def counts(self, weights: Tensor) -> Counts:
        """The candidates' triples, counted with `weights` [G, K]."""
        row, column = (self.mask & (weights != 0)).nonzero().unbind(1)
        triples = self.head[row, column], self.relation[row], self.dependent[row]
        return Counts.build(self.words, self.relations, triples, weights[row, column])

    def gold_counts(self) -> Counts:
        """The counts of the correct candidates' triples. Unlabelled ambiguities add nothing."""
        return self.counts(self.gold[:, None] == kernels.arange(self.head.shape[1], self.head))
