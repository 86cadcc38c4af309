"""Counts of (head, relation, dependent) triples: what readers produce and learners take.

A relation is either grammatical, as in (drink, obj, wine), or positional: (the, +1, cat) says that
"cat" stands one word after "the". In shapes, E is the number of distinct triples.

Counts are made, saved, opened and looked up without torch, and may be larger than memory. Their columns
become tensors when a learner first reads them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core import host_arrays
from wsdcluster.core.ambiguity import COORDINATION, is_position
from wsdcluster.core.display import html_table
from wsdcluster.core.examples import save_with_examples
from wsdcluster.core.files import PathLike
from wsdcluster.core.host_arrays import (
    Array,
    LazyArray,
    PairCounts,
    concatenated,
    elementwise,
    section,
)
from wsdcluster.core.memory import require_memory
from wsdcluster.core.recipe import Recipe, are_words
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.vocabulary import Vocabulary, counts_summary, ranked
from wsdcluster.core.word_table import Spelling, id_tensor
from wsdcluster.errors import InputError, require_choice

if TYPE_CHECKING:
    import torch
    from torch import Tensor

    from wsdcluster.core.sparse_table import Table

BYTES_PER_TRIPLE = 32  # As tensors.
COLUMNS = "head", "relation", "dependent", "values"
_ARRAYS = *COLUMNS, "frequencies"
_OF_FLOATS = "values", "frequencies"
_ROWS_AT_ONCE = 50_000  # Limits how many ids exist as Python objects.


class _OnDemand:
    """A field that may hold a host array, and gives a tensor. So torch is imported only to compute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, counts: Counts, value: Tensor | Array) -> None:
        vars(counts)[self.name] = value

    def __get__(self, counts: Counts | None, owner: type) -> Tensor:
        if counts is None:  # `dataclass` asks for a default.
            raise AttributeError(self.name)
        if isinstance(held := vars(counts)[self.name], Array):
            import torch

            dtype = np.float64 if self.name in _OF_FLOATS else np.int64
            is_ready = isinstance(held, np.ndarray) and held.dtype == dtype and held.flags.writeable
            held = torch.from_numpy(held if is_ready else host_arrays.loaded(held, dtype))
            vars(counts)[self.name] = held
        return held


@dataclass(eq=False, repr=False)
class Counts(NumpyStorable):
    """Sparse counts of (head, relation, dependent) triples, which may be fractional.

    Make one with `read_counts` or `Counts.from_triples`. `len` gives the number of distinct
    triples, E.

    Words are numbered by falling frequency and then by spelling, and triples are sorted by
    relation, head and dependent. The same data in any order therefore gives the same object.

    Attributes:
        words: The vocabulary of heads and dependents. `words[i]` is a word, and `words.id(word)`
            its id.
        relations: The vocabulary of relations, such as "obj", or "+1" for the next word.
        head: [E] the word id of each triple's head.
        relation: [E] the id of its relation.
        dependent: [E] the word id of its dependent.
        values: [E] its count, in float64.
        frequencies: [words] how often each word occurs.
        spelling: How the words were lemmatised or normalised, or None if they were not. Models keep
            it, to look words up in the same way.
        recipe: How they were counted, if that is known.
    """

    words: Vocabulary
    relations: Vocabulary
    head: _OnDemand = _OnDemand()
    relation: _OnDemand = _OnDemand()
    dependent: _OnDemand = _OnDemand()
    values: _OnDemand = _OnDemand()
    frequencies: _OnDemand = _OnDemand()
    spelling: Spelling | None = None
    recipe: Recipe | None = None

    # The `Corpus` whose triples these are. It knows their parts of speech, and the text's own words.
    corpus = cast(Any, None)

    def save(self, path: PathLike) -> None:
        """Write one safetensors file, and any example sentences to `PATH.examples`."""
        examples = self.corpus and self.corpus.examples
        save_with_examples(self.corpus or self, self.header_summary(), examples, path)

    @property
    def device(self) -> torch.device:
        """Where the tensors are."""
        import torch

        held = vars(self)["values"]
        return torch.device("cpu") if isinstance(held, Array) else held.device

    def to(self, device: str | torch.device) -> Counts:
        """The same counts on a device. MPS has no float64, and gets the counts as float32."""
        import torch

        from wsdcluster.core.device import resolve_device, wide_float

        place = resolve_device(device, held_on=self.device)
        if place == self.device:
            for name in _ARRAYS:  # Reading makes it a tensor, so later estimates of memory see it.
                getattr(self, name)
            return self
        require_memory(
            BYTES_PER_TRIPLE * len(self),
            f"moving {len(self):,} triples",
            "keep fewer words",
            device=place,
        )

        def moved(name: str) -> Tensor:
            column = vars(self)[name]
            if isinstance(column, Array):  # It goes up as narrow as it was stored.
                column = torch.from_numpy(np.require(column[:], requirements="W"))
            if name not in _OF_FLOATS:
                return column.to(place).long()
            if place.type == "mps":
                column = column.float()
            return column.to(place).to(wide_float(place))

        counts = self.changed(**{name: moved(name) for name in _ARRAYS})
        counts.corpus = self.corpus
        return counts

    def in_memory(self) -> Counts:
        """The same counts with nothing left on disk. Columns stay narrow until they are read or moved."""
        lazy = {name: x for name in _ARRAYS if isinstance(x := vars(self)[name], LazyArray)}
        counts = self.changed(**{name: host_arrays.loaded(x, x.dtype) for name, x in lazy.items()})
        counts.corpus = self.corpus
        return counts

    def changed(self, **fields: Any) -> Counts:
        """Like `dataclasses.replace`, but no column is read."""
        return Counts(**{name: vars(self)[name] for name in self.__dataclass_fields__} | fields)

    def array(self, name: str) -> Array:
        """One of the COLUMNS, or `frequencies`, on the host. It may be on disk, and need not be 64 bits."""
        held = vars(self)[name]
        return held if isinstance(held, Array) else held.cpu().numpy()

    @cached_property
    def pairs(self) -> dict[str, PairCounts]:
        """For each relation, the sorted keys of its (head, dependent) pairs, and their counts."""
        head, dependent, values = map(self.array, ("head", "dependent", "values"))
        keys = elementwise(host_arrays.packed, np.int64, head, dependent)
        return {
            name: (section(keys, *span), section(values, *span))
            for name, span in relation_spans(self).items()
        }

    @classmethod
    def from_keys(
        cls,
        words: list[str],
        frequencies: np.ndarray,
        pairs: Mapping[str, PairCounts],
        **known: Any,
    ) -> Counts:
        """The inverse of `pairs`, for words that are ranked. `known` has `spelling` and `recipe`."""
        pairs = {name: pairs[name] for name in sorted(pairs) if len(pairs[name][0])}
        keys = concatenated([keys for keys, _ in pairs.values()], np.int64)
        relation_ids = [
            LazyArray(np.dtype(np.int32), len(keys), partial(_repeated, number))
            for number, (keys, _) in enumerate(pairs.values())
        ]
        counts = cls(
            Vocabulary(words),
            Vocabulary(list(pairs)),
            elementwise(host_arrays.first_words, np.int32, keys),
            concatenated(relation_ids, np.int32),
            elementwise(host_arrays.second_words, np.int32, keys),
            concatenated([counts for _, counts in pairs.values()], np.float64),
            frequencies,
            **known,
        )
        vars(counts)["pairs"] = pairs
        return counts

    def with_pairs(self, pairs: Mapping[str, PairCounts]) -> Counts:
        """The same words with other pairs, such as some of their own."""
        known = {"spelling": self.spelling, "recipe": self.recipe}
        return Counts.from_keys(self.words.items, self.array("frequencies")[:], pairs, **known)

    @property
    def counted_with(self) -> dict[str, bool]:
        """The options that shaped the words, for a model to read its test text in the same way."""
        recipe = vars(self.recipe) if self.recipe else {}
        options = {
            key: True for key in ("tokenize", "lowercase", "ignore_lines") if recipe.get(key)
        }
        return options | ({"tokenize": False} if recipe.get("tokenize") is False else {})

    @classmethod
    def from_triples(cls, triples: Iterable[Sequence[Any]]) -> Counts:
        """Count `(head, relation, dependent)` or `(head, relation, dependent, count)` rows."""
        import torch

        rows = list(triples)
        values = torch.from_numpy(np.array([r[3] if len(r) > 3 else 1 for r in rows], np.float64))
        if not bool((values.isfinite() & (values >= 0)).all()):
            raise InputError("counts must be finite and not negative.")
        words = Vocabulary.of(word for row in rows for word in (row[0], row[2]))
        relations = Vocabulary.of(row[1] for row in rows)
        head, dependent = (words.ids(row[column] for row in rows) for column in (0, 2))
        relation = relations.ids(row[1] for row in rows)
        return cls.build(words.items, relations.items, (head, relation, dependent), values)

    @classmethod
    def of_pairs(cls, pairs: Counts) -> Counts:
        """Positional counts, with word frequencies estimated as those of the text they came from.

        A word's frequency is the larger of its totals as the first and the second word of a bigram.
        """
        if "+1" not in pairs.relations:  # As when every count of a bigram is 0.
            return pairs
        adjacent = pairs.table("+1")
        frequencies = adjacent.row_totals.maximum(adjacent.column_totals)
        frequencies = frequencies.where(frequencies > 0, pairs.frequencies)
        return cls.build(
            pairs.words.items, pairs.relations.items, pairs.triples, pairs.values, frequencies
        )

    @classmethod
    def of_table(cls, table: Table) -> Counts:
        """Counts from a sparse matrix, whose indices serve as the words.

        A square matrix is read as bigrams. In any other, rows and columns are different words.
        """
        rows, columns = table.shape
        words = [str(row) for row in range(rows)]
        if rows == columns:
            triples = table.rows, 0 * table.rows, table.columns
            frequencies = table.row_totals.maximum(table.column_totals)
            return cls.build(words, ["+1"], triples, table.values, frequencies)
        words += [f"column {column}" for column in range(columns)]
        triples = table.rows, 0 * table.rows, table.columns + rows
        return cls.build(words, ["with"], triples, table.values)

    @classmethod
    def build(
        cls,
        words: Sequence[str | None],
        relations: Sequence[str | None],
        triples: tuple[Tensor, Tensor, Tensor],
        values: Tensor,
        frequencies: Tensor | None = None,
    ) -> Counts:
        """Counts from unsorted ids, on their device. Equal names are merged, and a name of None is dropped.

        Parameters:
            words: The name of each word id.
            relations: The name of each relation id.
            triples: The head, relation and dependent ids, each [N]. Triples may repeat.
            values: [N] their counts.
            frequencies: [words] by default, the total count of the triples that each word is in.
        """
        import torch

        from wsdcluster.core import kernels
        from wsdcluster.core.device import wide_float
        from wsdcluster.core.sparse_table import Table

        head, relation, dependent = triples
        values = values.to(wide_float(values.device))
        if frequencies is None:
            frequencies = kernels.sum_into(head, values, len(words)).index_add_(
                0, dependent, values
            )
        ordered, word_ids, pooled = ranked(words, frequencies.cpu().numpy())
        vocabulary, size = Vocabulary(ordered), len(ordered)
        new_word_id = torch.from_numpy(word_ids).to(head.device)
        frequencies = torch.from_numpy(pooled).to(values)

        sorted_relations = Vocabulary(sorted(name for name in set(relations) if name is not None))
        new_relation_id = sorted_relations.ids(relations).to(head.device)
        head, relation = new_word_id[head], new_relation_id[relation]
        # A matrix with a row for each (relation, head) sorts and sums the triples. It drops row -1.
        row = (relation * size + head).masked_fill_((head < 0) | (relation < 0) | (values == 0), -1)
        cells = Table.of(row, new_word_id[dependent], values, (len(sorted_relations) * size, size))
        relation = cells.rows // max(1, size)
        head = cells.rows - relation * size
        used, relation = kernels.runs(relation)
        relations_used = sorted_relations.select(used)
        return cls(
            vocabulary, relations_used, head, relation, cells.columns, cells.values, frequencies
        )

    @classmethod
    def sum(cls, parts: Sequence[Counts]) -> Counts:
        """Add up counts, whose vocabularies may differ. If any are on a GPU, so is the sum."""
        import torch

        if len(parts) < 2:
            return parts[0] if parts else cls.from_triples([])
        gpus = [part.device for part in parts if part.device.type != "cpu"]
        parts = [part.to(gpus[0]) for part in parts] if gpus else parts
        words: list[str] = []
        relations: list[str] = []
        shifted = []
        for part in parts:
            base = len(words)
            shifted.append(
                (part.head + base, part.relation + len(relations), part.dependent + base)
            )
            words += part.words.items
            relations += part.relations.items
        head, relation, dependent = (torch.cat(column) for column in zip(*shifted, strict=True))
        values = torch.cat([part.values for part in parts])
        frequencies = torch.cat([part.frequencies for part in parts])
        total = cls.build(words, relations, (head, relation, dependent), values, frequencies)
        total.spelling = next((part.spelling for part in parts if part.spelling), None)
        return total

    def renamed(
        self,
        word: Callable[[str], str | None] = str,
        relation: Callable[[str], str | None] = str,
    ) -> Counts:
        """Map words and relations to new names. Equal names are merged, and None drops one."""
        words, relations = list(map(word, self.words)), list(map(relation, self.relations))
        counts = Counts.build(words, relations, self.triples, self.values, self.frequencies)
        counts.spelling = self.spelling
        return counts

    def sample(self, share: float, seed: int) -> tuple[Counts, Counts]:
        """Split the occurrences at random into about the fraction `share` of them, and the rest."""
        import torch

        random = np.random.default_rng(seed)  # On the host, for the same split on any device.
        whole, fraction = np.divmod(self.values.cpu().numpy(), 1)
        kept = random.binomial(whole.astype(np.int64), share)
        drawn = torch.from_numpy(kept + fraction * (random.random(len(whole)) < share)).to(
            self.values
        )
        names = self.words.items, self.relations.items
        return (
            Counts.build(*names, self.triples, drawn, self.frequencies * share),
            Counts.build(*names, self.triples, self.values - drawn, self.frequencies * (1 - share)),
        )

    @property
    def are_positions(self) -> bool:
        """Whether every relation is a distance in running text, such as "+1"."""
        return all(map(is_position, self.relations))

    @property
    def window(self) -> int:
        """The greatest distance that was counted, or 0 for grammatical triples."""
        return max((int(name) for name in self.relations if is_position(name)), default=0)

    @property
    def triples(self) -> tuple[Tensor, Tensor, Tensor]:
        """The ids `head`, `relation` and `dependent`, each [E]."""
        return self.head, self.relation, self.dependent

    @property
    def tensor(self) -> Tensor:
        """A sparse [relations, words, words] tensor, indexed by relation, head and dependent."""
        shape = len(self.relations), len(self.words), len(self.words)
        return _sparse([self.relation, self.head, self.dependent], self.values, shape)

    def ids(self, words: Any, unknown: int = -1) -> Tensor:
        """The id of each word, or `unknown`, in the shape of the query and on the counts' device."""
        return id_tensor(self.words, words, unknown).to(self.device)

    def matrix(self, relation: str | None = None) -> Tensor:
        """A sparse [words, words] tensor of heads by dependents, for one relation or summed over all."""
        table = self.table(relation)
        return _sparse([table.rows, table.columns], table.values, table.shape)

    def pmi(self, relation: str | None = None) -> Tensor:
        """The pointwise mutual information in bits of each pair that `matrix` has, in its layout.

        That is log2(count * total / (head's total * dependent's total)), and may be negative.
        """
        table = self.table(relation)
        margins = table.row_totals[table.rows] * table.column_totals[table.columns]
        bits = (table.values * table.values.sum() / margins).log2()
        return _sparse([table.rows, table.columns], bits, table.shape)

    @cached_property
    def total(self) -> float:
        """The sum of all counts."""
        from wsdcluster.core import kernels

        return kernels.total(self.values)

    def count(
        self,
        head: Tensor | None = None,
        relation: Tensor | None = None,
        dependent: Tensor | None = None,
    ) -> Tensor:
        """Look up counts by tensors of ids, which broadcast to the shape of the result.

        An argument that is left out is summed over, so `count(head, relation)` is a marginal count.
        Give at least one. An id of -1 has the count 0.
        """
        from wsdcluster.core import kernels

        sizes = len(self.relations), len(self.words), len(self.words)
        asked = [ids if ids is None else ids.to(self.device) for ids in (relation, head, dependent)]
        own = self.relation, self.head, self.dependent
        slots = tuple(slot for slot in range(3) if asked[slot] is not None)

        def key(ids: Sequence[Any]) -> Tensor:
            """The ids of the given slots as one mixed-radix number, or -1 if any is -1."""
            joined, unknown = ids[slots[0]], ids[slots[0]] < 0
            for slot in slots[1:]:
                joined, unknown = joined * sizes[slot] + ids[slot], unknown | (ids[slot] < 0)
            return joined.masked_fill(unknown, -1)

        if slots not in self._marginals:
            cells = key(own), self.values  # With all three slots, they are sorted and distinct.
            self._marginals[slots] = cells if len(slots) == 3 else kernels.sum_by_key(*cells)
        keys, sums = self._marginals[slots]
        return kernels.take(sums, kernels.find(keys, key(asked)))

    @cached_property
    def _marginals(self) -> dict[tuple[int, ...], tuple[Tensor, Tensor]]:
        """A cache for `count`: the sorted keys and their sums, for each choice of slots."""
        return {}

    def words_kept(self, min_count: float, max_words: int | None) -> int:
        """How many words pass both limits. They are the first, since words are sorted by frequency.

        A `min_count` of 1 or less keeps every word, even one with a fractional frequency.
        """
        size = int((self.frequencies >= min_count).sum()) if min_count > 1 else len(self.words)
        return min(size, max_words or size)

    def table(self, relation: str | None = None) -> Table:
        """A sparse [words, words] matrix of heads by dependents, for one relation or summed over all."""
        from wsdcluster.core import kernels
        from wsdcluster.core.sparse_table import Table

        shape = len(self.words), len(self.words)
        if relation is None:
            return Table.of(self.head, self.dependent, self.values, shape)
        require_choice("relation", relation, self.relations)
        number = self.relations.id(relation)
        starts = kernels.group_starts(self.relation, len(self.relations))
        cells = slice(*starts[number : number + 2].tolist())
        return Table(self.head[cells], self.dependent[cells], self.values[cells], shape)

    def described_dependents(self) -> Tensor:
        """[E] `dependent`, but -1 for coordination, whose reverse is a triple of its own."""
        if COORDINATION not in self.relations:
            return self.dependent
        return self.dependent.masked_fill(self.relation == self.relations.id(COORDINATION), -1)

    def contexts(
        self, words: int | None = None, context_words: int | None = None, by_relation: bool = True
    ) -> Table:
        """A sparse [words, contexts] matrix, for the first `words` and `context_words` or for all.

        Each triple gives its head the context (relation, dependent), and its dependent the context
        (inverse relation, head). Column `r * context_words + w` is relation r with the word w, and the
        inverse of relation r is numbered `r + relations`. Unless `by_relation`, column w is that word
        in any relation.
        """
        import torch

        from wsdcluster.core.sparse_table import Table

        words, width = words or len(self.words), context_words or len(self.words)
        described = torch.cat([self.head, self.described_dependents()])
        context = torch.cat([self.dependent, self.head])
        described.masked_fill_((described >= words) | (context >= width), -1)
        if by_relation:
            context += torch.cat([self.relation, self.relation + len(self.relations)]) * width
            width *= 2 * len(self.relations)
        return Table.of(described, context, self.values.repeat(2), (words, width))

    def rows(self) -> list[dict[str, Any]]:
        """The triples, as rows that `pandas.DataFrame` takes."""
        return list(self.each_row())

    def each_row(self) -> Iterator[dict[str, Any]]:
        words, relations = self.words.items, self.relations.items
        columns = list(map(self.array, COLUMNS))
        for start in range(0, len(self), _ROWS_AT_ONCE):
            part = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns)
            for head, relation, dependent, count in zip(*part, strict=True):
                yield {
                    "head": words[head],
                    "relation": relations[relation],
                    "dependent": words[dependent],
                    "count": count,
                }

    def summary(self) -> dict[str, Any]:
        """Sizes, density and frequency statistics."""
        return self._figures | ({"ambiguities": len(self.corpus.cases)} if self.corpus else {})

    @cached_property
    def _figures(self) -> dict[str, Any]:
        """Kept, since the temporary files of large counts may be gone once they are saved."""
        frequencies = self.array("frequencies")[:][are_words(self.words.items, self.relations)]
        return counts_summary(len(self.relations), self.array("values"), frequencies)

    def header_summary(self) -> dict[str, Any]:
        return self.summary() | (self.recipe.description() if self.recipe else {})

    def __len__(self) -> int:
        return len(vars(self)["values"])

    def __repr__(self) -> str:
        sizes = len(self), len(self.words), len(self.relations)
        return "<Counts: {:,} triples of {:,} words in {:,} relations>".format(*sizes)

    def _repr_html_(self) -> str:
        return html_table([self.summary()])


def gpu_of(counts: Counts) -> xp.Place:
    """Unlike `Counts.device`, it does not import torch."""
    place = xp.place_of(vars(counts)["values"])
    return place if place and place.type != "cpu" else None


def relation_spans(counts: Counts) -> dict[str, tuple[int, int]]:
    """Where the triples of each relation start and stop."""
    relation = counts.relation if gpu_of(counts) else counts.array("relation")
    starts = xp.searchsorted(relation, np.arange(len(counts.relations) + 1)).tolist()
    return dict(zip(counts.relations, pairwise(starts), strict=True))


def _repeated(number: int, start: int, stop: int) -> np.ndarray:
    return np.full(stop - start, number, np.int32)


def _sparse(ids: list[Tensor], values: Tensor, shape: tuple[int, ...]) -> Tensor:
    """A COO tensor of cells that are sorted and distinct. It has its own copy of them."""
    import torch

    options: dict[str, Any] = {
        "is_coalesced": True,
        "check_invariants": False,
        "device": values.device,
    }
    return torch.sparse_coo_tensor(torch.stack(ids), values.clone(), shape, **options)
