"""What disambiguation learns from unlabelled input: triples, ambiguities and word contexts.

A `Corpus` is a record of several `Counts`, and of the cases that stayed ambiguous. A case is one distinct
ambiguity: a relation, a dependent and candidate heads. Cases are stored as ragged arrays, which are far
smaller than `Groups`, with its padded row for each occurrence. In shapes, G is the number of cases and C
that of all their candidates.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import COMPOUND, VERB_MARK, is_case, keeping_marks, unmarked
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import ExampleSentences, examples_beside
from wsdcluster.core.files import PathLike
from wsdcluster.core.groups import Groups, are_verbs
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.recipe import Recipe
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Spelling
from wsdcluster.errors import InputError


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
        used = [part.names_in_use() for part in parts]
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

    def names_in_use(self) -> list[list[str]]:
        """The forms, the relations and the tags that some case refers to."""
        cases = self.cases
        ids = torch.cat([cases.head, cases.dependent]), cases.relation, cases.following
        return [
            [names[number] for number in kernels.distinct(used[used >= 0])[0].tolist()]
            for names, used in zip((self.forms, self.relations, self.tags), ids, strict=True)
        ]


SEEN = "seen"  # The only relation of `Corpus.heads`.
COUNTS_OF_A_CORPUS = "triples", "plain", "heads", "contexts", "lemma_counts"


@dataclass(eq=False, repr=False)
class Corpus(Storable):
    """The statistics of a corpus, for `Disambiguator.fit(corpus=...)`.

    `read_corpus` returns one, and `wsdcluster count` saves one of trees or with --extract.

    Attributes:
        triples: Counts of the unambiguous (head, relation, dependent) triples. Verbs are marked, and
            with all relations adjectives and adverbs too.
        plain: Triples that were read from count tables, which do not tell verbs from nouns.
        heads: How often each word was a possible head, as triples `word seen word`. Verbs are
            marked.
        contexts: Counts of words that stand near each other. Verbs are marked.
        cases: The unresolved ambiguities, each with how often it occurs.
        lemmas: The lemma of each word form, if the input was lemmatised.
        tree_hashes: A hash of each parsed sentence that was read, to detect overlap with test data.
            None if that is not known.
        has_all_relations: Whether its trees gave more than the papers' relations.
        lemma_counts: As triples `form as lemma`, so that the commonest lemmas of a sum can be found.
        recipe: How it was counted, if that is known.
    """

    triples: Counts
    plain: Counts
    heads: Counts
    contexts: Counts
    cases: CaseList
    lemmas: dict[str, str]
    tree_hashes: Tensor | None = None
    has_all_relations: bool = False
    lemma_counts: Counts = field(default_factory=lambda: Counts.sum([]))
    recipe: Recipe | None = None

    examples = cast("ExampleSentences | None", None)  # They are no part of its own file.

    @classmethod
    def of(cls, **parts: Any) -> Corpus:
        """A corpus with the given attributes. The others are empty."""
        empty = dict.fromkeys(("triples", "plain", "heads", "contexts"), Counts.sum([]))
        no_trees = torch.zeros(0, dtype=torch.long, device="cpu")
        return cls(
            **{**empty, "cases": CaseList.sum([]), "lemmas": {}, "tree_hashes": no_trees, **parts}
        )

    @classmethod
    def from_counts(cls, counts: Counts) -> Corpus:
        """A corpus with only these counts: as `contexts` if they are positional, else as `plain`."""
        if counts.corpus:
            return counts.corpus
        name = "contexts" if counts.are_positions else "plain"
        return cls.of(**{name: counts}, recipe=Recipe.of(counts))

    def save(self, path: PathLike) -> None:
        """Write one safetensors file, and any example sentences to `PATH.examples`."""
        self.counts().save(path)

    @property
    def groups(self) -> Groups:
        """The unresolved ambiguities as a padded batch, with a row for each occurrence."""
        return self.cases.groups()

    @classmethod
    def sum(cls, parts: Sequence[Corpus]) -> Corpus:
        """Merge corpora, adding up their counts."""
        if len(parts) == 1:
            return parts[0]
        # The empty corpus gives `cat` at least one tensor. The sum is None if any part's is.
        hashes = [part.tree_hashes for part in (cls.of(), *parts) if part.tree_hashes is not None]
        lemma_counts = Counts.sum([part.lemma_counts for part in parts])
        return cls(
            Counts.sum([part.triples for part in parts]),
            Counts.sum([part.plain for part in parts]),
            Counts.sum([part.heads for part in parts]),
            Counts.sum([part.contexts for part in parts]),
            CaseList.sum([part.cases for part in parts]),
            {form: lemma for part in parts for form, lemma in part.lemmas.items()},
            torch.cat(hashes).sort().values if len(hashes) > len(parts) else None,
            any(part.has_all_relations for part in parts),
        ).with_lemmas(lemma_counts)

    def with_lemmas(self, counts: Counts) -> Corpus:
        """Each form in these counts gets its commonest lemma. Others keep theirs."""
        order = counts.values.argsort(stable=True)
        pairs = (map(counts.words.__getitem__, x[order].tolist()) for x in counts.triples[::2])
        lemmas = self.lemmas | dict(zip(*pairs, strict=True))
        return replace(self, lemmas=dict(sorted(lemmas.items())), lemma_counts=counts)

    def for_attachment(self) -> Corpus:
        """As ambiguities are spelled: only verbs are marked, and a preposition is one word."""
        if not self.has_all_relations:
            return self
        triples = self.triples.renamed(
            lambda form: form if form.endswith(VERB_MARK) else unmarked(form),
            lambda name: None if " " in name or is_case(name) else name,
        )
        return replace(self, triples=triples)

    def sample(self, share: float, seed: int) -> Corpus:
        """A random sample with about the fraction `share` of all occurrences."""
        counts = (self.triples, self.plain, self.heads, self.contexts)
        triples, plain, heads, contexts = (part.sample(share, seed)[0] for part in counts)
        return Corpus(triples, plain, heads, contexts, self.cases.sample(share, seed), self.lemmas)

    @property
    def is_lower_case(self) -> bool:
        """Whether no word of `contexts` has a capital letter."""
        text = "".join(map(unmarked, self.contexts.words))
        return text == text.lower()

    def lowercased(self, fold: Callable[[str], str] = str.lower) -> Corpus:
        """A copy with all words in lower case, including proper names. Verb marks are kept."""
        lower = keeping_marks(fold)
        cases = replace(
            self.cases,
            forms=list(map(lower, self.cases.forms)),
            relations=list(map(str.lower, self.cases.relations)),
        )
        counts = ("triples", "plain", "heads", "contexts")
        lowered = {name: getattr(self, name).renamed(lower, str.lower) for name in counts}
        corpus = replace(self, cases=CaseList.sum([cases]), **lowered)
        corpus.recipe = self.recipe and replace(self.recipe, lowercase=True)
        corpus.examples = self.examples and self.examples.respelled(
            [self.triples, self.plain], fold
        )
        return corpus

    def counts(self) -> Counts:
        """The unambiguous triples, `triples` and `plain` together, without verb marks."""
        counts = self._unmarked(self.triples)
        if len(self.plain.words):
            counts = Counts.sum([counts, self.plain])
        counts.recipe, counts.corpus = self.recipe, self
        return counts

    def word_pairs(self) -> Counts:
        """The `contexts`, without verb marks."""
        return self._unmarked(self.contexts)

    def _unmarked(self, counts: Counts) -> Counts:
        return counts.renamed(unmarked).changed(spelling=self.spelling or counts.spelling)

    @property
    def spelling(self) -> Spelling | None:
        """What its tables need in order to look words up, if anything."""
        terms = self.recipe.terms if self.recipe else ()
        return Spelling(lemmas=self.lemmas, terms=terms) if self.lemmas or terms else None

    def rows(self) -> list[dict[str, Any]]:
        """The triples of `counts()`, as rows that `pandas.DataFrame` takes."""
        return self.counts().rows()

    def summary(self) -> dict[str, Any]:
        """The sizes and frequency statistics of `counts()`, and the number of ambiguities."""
        return self.counts().summary()

    def __repr__(self) -> str:
        return f"<Corpus: {len(self.counts()):,} triples and {len(self.cases):,} ambiguities>"


def loaded_counts(saved: Counts | Corpus, file: ModelFile) -> Counts:
    """What `load` gives: the triples, which keep the rest of the file and its examples with them."""
    examples = None
    with suppress(InputError):  # The counts are whole without them.
        examples = examples_beside(file.path, file.checksum)
    if isinstance(saved, Counts) and not examples:
        return saved
    corpus = Corpus.from_counts(saved) if isinstance(saved, Counts) else saved
    corpus.examples = examples
    return corpus.counts()
