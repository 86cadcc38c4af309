"""The distinct ambiguities of a corpus, without padding, each with how often it occurs."""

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
    """Each of G cases has `sizes` candidates, which lie end to end in `head` and `following`.

    The ids index lists that a `CaseList` holds. `following` is the tag after a head, or -1.
    """

    relation: Tensor
    dependent: Tensor
    times: Tensor
    sizes: Tensor
    head: Tensor
    following: Tensor

    @classmethod
    def joined(cls, parts: Sequence[Cases]) -> Cases:
        none = torch.zeros(0, dtype=torch.long, device="cpu")
        columns = ([none, *(getattr(p, name) for p in parts)] for name in cls.__dataclass_fields__)
        return cls(*map(torch.cat, columns))

    def __len__(self) -> int:
        return len(self.sizes)

    def candidates(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """For each candidate of some cases: the case's place in `rows`, and its own in `head`."""
        stops = self.sizes.cumsum(0).index_select(0, rows)
        return kernels.expand_ranges(stops - self.sizes.index_select(0, rows), stops)

    def select(self, rows: Tensor) -> Cases:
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
        """Equal cases pooled, in an order that depends only on their ids."""
        case, cell = self.candidates(kernels.arange(len(self), self.sizes))
        from_end = self.sizes.cumsum(0).index_select(0, case) - cell
        of_heads = kernels.sum_into(
            case, kernels.hash_ids(self.head, self.following, from_end), len(self)
        )
        keys = kernels.hash_ids(of_heads, self.relation, self.dependent).numpy()
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        times = np.add.reduceat(self.times.numpy()[order], firsts) if len(keys) else keys
        return replace(self.select(torch.from_numpy(order[firsts])), times=torch.from_numpy(times))

    def renumbered(self, forms: Tensor, relations: Tensor, tags: Tensor) -> Cases:
        return replace(
            self,
            relation=relations[self.relation],
            dependent=forms[self.dependent],
            head=forms[self.head],
            following=kernels.take(tags, self.following, -1),
        )


@dataclass(eq=False, repr=False)
class CaseList(Storable):
    """`Cases` with their names. The same cases in any order give the same object."""

    forms: list[str]
    relations: list[str]
    tags: list[str]
    cases: Cases

    @classmethod
    def sum(cls, parts: Sequence[CaseList]) -> CaseList:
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
        return replace(self, cases=self.cases.select(kept.nonzero()[:, 0]))

    def of_task(self, task: str) -> CaseList:
        is_compound = Vocabulary([COMPOUND]).ids(self.relations)[self.cases.relation] == 0
        return self.only(is_compound == (task == "compound"))

    def sample(self, share: float, seed: int) -> CaseList:
        times = torch.from_numpy(
            np.random.default_rng(seed).binomial(self.cases.times.numpy(), share)
        )
        return replace(self, cases=replace(self.cases, times=times)).only(times > 0)

    def counts(self) -> Counts:
        """The triples of cases that have one head each."""
        cases = self.cases
        triples = cases.head, cases.relation, cases.dependent
        return Counts.build(self.forms, self.relations, triples, cases.times)

    def groups(self, widest: int | None = None) -> Groups:
        """A row for each occurrence. Past `widest`, a case keeps its nearest heads and its verb."""
        cases = self.cases
        rows = torch.repeat_interleave(cases.times)
        row, cell = cases.candidates(rows)
        sizes = cases.sizes[rows]
        width = max(2, int(sizes.max()) if len(sizes) else 0)
        width = min(width, widest or width)
        place = cell - (cases.sizes.cumsum(0) - cases.sizes)[rows][row]
        is_compound = Vocabulary([COMPOUND]).ids(self.relations)[cases.relation[rows]] == 0
        shift = (sizes - width).clamp_(min=0).masked_fill_(is_compound, 0)[row]
        verbs = are_verbs(self.forms)
        starts_with_verb = verbs[cases.head[cell - place]]
        column = torch.where(starts_with_verb & (place == 0), 0, place - shift)
        kept = (column < width) & (column >= (starts_with_verb & (place > 0)).long())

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
        cases = self.cases
        ids = torch.cat([cases.head, cases.dependent]), cases.relation, cases.following
        return [
            [names[number] for number in kernels.distinct(used[used >= 0])[0].tolist()]
            for names, used in zip((self.forms, self.relations, self.tags), ids, strict=True)
        ]
