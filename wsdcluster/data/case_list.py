"""The distinct ambiguities of a corpus, each with how often it occurs.

A case is one distinct ambiguity: a relation, a dependent and candidate heads. Cases are stored as
ragged arrays, which for a large corpus are far smaller than the padded batch, `Groups`, with its
row for each occurrence. In shapes, G is the number of cases and C that of all their candidates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.ambiguity import COMPOUND
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups, are_verbs
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable


@dataclass(eq=False, repr=False)
class Cases(Storable):
    """G cases as ids into the lists of names that a `CaseList` holds.

    Attributes:
        relation: [G] the id of each case's relation.
        dependent: [G] the id of its dependent.
        times: [G] how often it occurs.
        sizes: [G] how many candidates it has.
        head: [C] the candidate heads of all cases, concatenated.
        following: [C] the id of the tag after each head, or -1.
    """

    relation: Tensor
    dependent: Tensor
    times: Tensor
    sizes: Tensor
    head: Tensor
    following: Tensor

    @classmethod
    def joined(cls, parts: Sequence[Cases]) -> Cases:
        """Concatenate cases that share one numbering. Duplicates are kept."""
        none = torch.zeros(0, dtype=torch.long, device="cpu")
        columns = ([none, *(getattr(p, name) for p in parts)] for name in cls.__dataclass_fields__)
        return cls(*map(torch.cat, columns))

    def __len__(self) -> int:
        return len(self.sizes)

    def candidates(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """For each candidate of the cases `rows`: its case's index in `rows`, and its own in `head`."""
        stops = self.sizes.cumsum(0).index_select(0, rows)
        return kernels.expand_ranges(stops - self.sizes.index_select(0, rows), stops)

    def select(self, rows: Tensor) -> Cases:
        """The cases at the indices `rows`, in that order."""
        _, cells = self.candidates(rows)
        return Cases(
            relation=self.relation.index_select(0, rows),
            dependent=self.dependent.index_select(0, rows),
            times=self.times.index_select(0, rows),
            sizes=self.sizes.index_select(0, rows),
            head=self.head.index_select(0, cells),
            following=self.following.index_select(0, cells),
        )

    def distinct(self) -> Cases:
        """Merge equal cases and add up their `times`. The order depends only on their ids."""
        case, cell = self.candidates(kernels.arange(len(self), self.sizes))
        from_end = self.sizes.cumsum(0).index_select(0, case) - cell
        # Each candidate's hash includes its position, so that their sum depends on their order.
        heads_hash = kernels.sum_into(
            case, kernels.hash_ids(self.head, self.following, from_end), len(self)
        )
        keys = kernels.hash_ids(heads_hash, self.relation, self.dependent).numpy()
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        times = np.add.reduceat(self.times.numpy()[order], firsts) if len(keys) else keys
        return replace(self.select(torch.from_numpy(order[firsts])), times=torch.from_numpy(times))

    def renumbered(self, forms: Tensor, relations: Tensor, tags: Tensor) -> Cases:
        """The same cases with new ids. Each argument gives the new id at the index of the old."""
        return replace(
            self,
            relation=relations[self.relation],
            dependent=forms[self.dependent],
            head=forms[self.head],
            following=kernels.take(tags, self.following, -1),
        )


@dataclass(eq=False, repr=False)
class CaseList(Storable):
    """`Cases` with the names that their ids stand for.

    The same cases in any order give the same object. `len` counts occurrences.

    Attributes:
        forms: The heads and dependents as written, with `VERB_MARK` on verbs.
        relations: The names of the relations.
        tags: The part-of-speech tags.
        cases: The cases, as indices into those three lists.
    """

    forms: list[str]
    relations: list[str]
    tags: list[str]
    cases: Cases

    @classmethod
    def sum(cls, parts: Sequence[CaseList]) -> CaseList:
        """Merge lists into one, with sorted names. Names that no case uses are dropped."""
        used = [part._names_in_use() for part in parts]
        names = [Vocabulary(sorted({n for each in used for n in each[at]})) for at in range(3)]
        forms, relations, tags = names
        renumbered = [
            p.cases.renumbered(forms.ids(p.forms), relations.ids(p.relations), tags.ids(p.tags))
            for p in parts
        ]
        return cls(forms.items, relations.items, tags.items, Cases.joined(renumbered).distinct())

    @classmethod
    def of(cls, groups: Groups) -> CaseList:
        """Count the distinct ambiguities of a batch. Gold labels are dropped."""
        ones, mask = torch.ones_like(groups.relation), groups.mask
        cases = Cases(
            groups.relation,
            groups.dependent,
            ones,
            mask.sum(1),
            groups.head[mask],
            groups.following[mask],
        )
        return cls.sum([cls(groups.forms, groups.relations, groups.tags, cases)])

    def __len__(self) -> int:
        return int(self.cases.times.sum())

    def only(self, kept: Tensor) -> CaseList:
        """The cases where the mask `kept` [G] is true."""
        if bool(kept.all()):
            return self
        return replace(self, cases=self.cases.select(kept.nonzero()[:, 0]))

    def of_task(self, task: str) -> CaseList:
        """The compounds if `task` is "compound", and otherwise all other cases."""
        is_compound = Vocabulary([COMPOUND]).ids(self.relations)[self.cases.relation] == 0
        return self.only(is_compound == (task == "compound"))

    def sample(self, share: float, seed: int) -> CaseList:
        """Keep each occurrence with the probability `share`."""
        times = torch.from_numpy(
            np.random.default_rng(seed).binomial(self.cases.times.numpy(), share)
        )
        return replace(self, cases=replace(self.cases, times=times)).only(times > 0)

    def counts(self) -> Counts:
        """The (head, relation, dependent) counts. Every case must have exactly one head."""
        cases = self.cases
        triples = cases.head, cases.relation, cases.dependent
        return Counts.build(self.forms, self.relations, triples, cases.times)

    def groups(self, widest: int | None = None) -> Groups:
        """A padded batch with a row for each occurrence, and at most `widest` candidates in a row.

        A case with more keeps the heads nearest to its dependent, and its first head if that is a
        verb.
        """
        cases = self.cases
        rows = torch.repeat_interleave(cases.times)
        row, cell = cases.candidates(rows)
        sizes = cases.sizes[rows]
        width = max(2, int(sizes.max()) if len(sizes) else 0)
        width = min(width, widest or width)
        index_in_case = cell - (cases.sizes.cumsum(0) - cases.sizes)[rows][row]
        is_compound = Vocabulary([COMPOUND]).ids(self.relations)[cases.relation[rows]] == 0
        # A PP follows its heads, so the first are dropped. A compound drops its last instead.
        shift = (sizes - width).clamp_(min=0).masked_fill_(is_compound, 0)[row]
        verbs = are_verbs(self.forms)
        starts_with_verb = verbs[cases.head[cell - index_in_case]]
        column = torch.where(starts_with_verb & (index_in_case == 0), 0, index_in_case - shift)
        follows_verb = starts_with_verb & (index_in_case > 0)  # Column 0 is taken by that verb.
        kept = (column < width) & (column >= follows_verb.long())

        def padded(values: Tensor) -> Tensor:
            table = values.new_full((len(rows), width), -1)
            return table.index_put_((row[kept], column[kept]), values[cell[kept]])

        return Groups(
            forms=self.forms,
            words=self.forms,
            relations=self.relations,
            tags=self.tags,
            head=padded(cases.head),
            relation=cases.relation[rows],
            dependent=cases.dependent[rows],
            following=padded(cases.following),
            gold=torch.full_like(rows, -1),
        )

    def _names_in_use(self) -> list[list[str]]:
        """The forms, the relations and the tags that some case refers to."""
        cases = self.cases
        ids = torch.cat([cases.head, cases.dependent]), cases.relation, cases.following
        return [
            [names[number] for number in kernels.distinct(used[used >= 0])[0].tolist()]
            for names, used in zip((self.forms, self.relations, self.tags), ids, strict=True)
        ]
