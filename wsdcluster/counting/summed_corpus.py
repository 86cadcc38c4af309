"""The sum of corpora, from sentences or from saved files, within the memory budget."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

from wsdcluster.core.ambiguity import unmarked
from wsdcluster.core.corpus import COUNTS_OF_A_CORPUS, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import ExampleSentences, examples_beside, save_with_examples
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import ModelFile, Record
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import Recipe, common_recipe
from wsdcluster.counting.extraction import corpora
from wsdcluster.counting.packed_counts import PackedCounts
from wsdcluster.counting.partial_counts import PartialCounts, Pruning
from wsdcluster.counting.saved_counts import load_saved, opened_lazily
from wsdcluster.counting.summed_inputs import folding, following, in_one_form
from wsdcluster.io.detection import announce
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions


@dataclass(eq=False)
class SummedCorpus:
    """A corpus whose counts may be on disk. `rest` has all else, and `packed` the counts by name."""

    rest: Corpus
    packed: dict[str, PackedCounts]

    @classmethod
    def of(
        cls,
        found: list[Input],
        options: ReadOptions,
        pruning: Pruning,
        defaults: Callable[[ReadOptions], ReadOptions] = lambda options: options,
    ) -> "SummedCorpus":
        """It is the same whether the inputs are sentences, or saved counts of parts of them.

        `defaults` fills in the options that neither the user nor the saved counts settle.
        """
        named, openers, examples = [], [], []
        for each in (each for each in found if each.format.gives == Gives.SAVED):
            named.append((each.source.name, Recipe.of(opened_lazily(each, verify=True))))
            openers.append(partial(_saved_corpus, each, opened_lazily))
        if named:
            options = following(options, common_recipe(named, "merged"))
        options = defaults(options)
        read = [each for each in found if each.format.gives != Gives.SAVED]
        for each in read:
            each.options = options
        fresh = corpora(read, options, keep_labels=not options.finds_phrases)
        named += [(read[0].source.name, Recipe.of(corpus)) for corpus in fresh]
        recipe = in_one_form(named, options).pruned(**vars(pruning))
        announce(found)

        sums = {name: PartialCounts() for name in COUNTS_OF_A_CORPUS}
        rests, saved = [], [each for each in found if each.format.gives == Gives.SAVED]
        for at, (_, own) in enumerate(named):
            needs_folding = recipe.lowercase and not own.lowercase
            if at >= len(saved):
                corpus, reopen = fresh.pop(0), None
            else:
                reopen = None if needs_folding else openers[at]
                corpus = reopen() if reopen else _saved_corpus(saved[at], load_saved)
                corpus.examples = None if options.examples == 0 else _examples_of(saved[at])
            corpus = corpus.lowercased(folding(recipe)) if needs_folding else corpus
            for name, parts in sums.items():
                parts.add(
                    _packed(corpus, name), partial(_reopened, reopen, name) if reopen else None
                )
            examples += [corpus.examples] if corpus.examples else []
            rests.append(_with_counts(corpus, dict.fromkeys(sums, Counts.sum([]))))
        # The ambiguities, the counts of possible heads and the lemmas stay whole.
        packed = {
            name: parts.summed(pruning=None if name in ("heads", "lemma_counts") else pruning)
            for name, parts in sums.items()
        }
        rest = Corpus.sum(rests).with_lemmas(packed["lemma_counts"].counts())
        rest.recipe, rest.examples = recipe, _merged(examples, options.examples)
        return cls(rest, packed)

    def corpus(self) -> Corpus:
        corpus = _with_counts(self.rest, {name: own.counts() for name, own in self.packed.items()})
        corpus.examples = self.rest.examples
        return corpus

    def save(self, path: PathLike) -> None:
        """Write the files that `Corpus.save` would."""
        own = {field.name: getattr(self.rest, field.name) for field in fields(Corpus)}
        own |= {name: counts.as_record() for name, counts in self.packed.items()}
        summary = self.summary() | Recipe.of(self.rest).description()
        save_with_examples(Record(kind="Corpus", **own), summary, self.rest.examples, path)

    def summary(self) -> dict[str, Any]:
        return self._summary

    @cached_property
    def _summary(self) -> dict[str, Any]:
        parts = PartialCounts()
        for name in ("triples", "plain"):
            parts.add(self.packed[name])
        return parts.summed(unmarked).summary() | {"ambiguities": len(self.rest.cases)}


def _saved_corpus(found: Input, open: Callable[[Input], Counts | Corpus]) -> Corpus:
    saved = open(found)
    return saved if isinstance(saved, Corpus) else Corpus.from_counts(saved)


def _with_counts(corpus: Corpus, counts: dict[str, Any]) -> Corpus:
    return replace(corpus, **counts)


def _packed(corpus: Corpus, name: str) -> PackedCounts:
    return PackedCounts.of(getattr(corpus, name))


def _reopened(reopen: Callable[[], Corpus], name: str) -> PackedCounts:
    return _packed(reopen(), name)


def _examples_of(saved: Input) -> ExampleSentences | None:
    path = saved.source.path or saved.source.name
    return examples_beside(path, ModelFile.mapped(path).checksum)


def _merged(parts: list[ExampleSentences], asked: int | None) -> ExampleSentences | None:
    """No more for a triple than every part has kept, or the choice would depend on the parts."""
    if not parts:
        return None
    most = min(part.most for part in parts)
    if asked and asked > most:
        log.warning("The saved counts have only %d example sentences for a triple.", most)
    most = min(most, asked or most)
    is_chosen = len(parts) == 1 and parts[0].most == most
    return parts[0] if is_chosen else ExampleSentences.chosen(parts, most)
