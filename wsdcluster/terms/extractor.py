"""`TermExtractor`: the estimator that reads a corpus, and keeps its best terms as rows."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from wsdcluster.core.ambiguity import Ambiguity
from wsdcluster.core.estimator import learned
from wsdcluster.core.progress import progress
from wsdcluster.errors import InputError, SettingError, require_at_least
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.loading import build_model, read_model_file
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.io.term_lists import TermRow
from wsdcluster.senses.saved_sentences import ModelWithSentences
from wsdcluster.sketches.triple_index import TripleIndex
from wsdcluster.terms.candidates import CandidateText
from wsdcluster.terms.ranking import Ranking
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import Annotator
from wsdcluster.text.model_tagger import open_parser
from wsdcluster.text.reader import require_running_text

_NO_TREES = "has no trees. Pass --parser with a model from `wsdcluster train TREEBANK`."


@dataclass(eq=False)
class TermExtractor(ModelWithSentences):
    """Ranks the terms of a corpus, of one word or several. It needs no labelled terms.

    Pass it as `terms=` to `read_counts`, and each of its terms is counted as one word.

    Parameters:
        top_k: How many terms to keep.
        min_count: Leave out those that occur fewer times than this.

    Attributes:
        config_: The config of the command or run that made the model, or else None.
    """

    top_k: int = 1000
    min_count: float = 1

    terms_: list[TermRow] = learned()  # Without their examples.
    examples_: list[str] = learned()

    def check_settings(self) -> None:
        require_at_least(1, top_k=self.top_k)
        require_at_least(0, min_count=self.min_count)

    def fit(
        self,
        X: Inputs,
        y: None = None,
        *,
        against: Any = None,
        compounds: Any = None,
        **options: Any,
    ) -> Self:
        """Find and rank the terms, and return the estimator.

        Parameters:
            X: A path, a list of paths, or `Texts`.
            y: Is ignored.
            against: Counts of general text or their path, of word pairs or of triples. Words that are
                rare there make a term rank higher. Without it, only the corpus itself counts.
            compounds: A `Disambiguator` of compounds or its path, to bracket the terms of three nouns.
            **options: How to read the text, as for `read_counts`. It needs `parser`, unless it has trees.
        """
        self.check_settings()
        reading = ReadOptions(**options)
        found = detected(X, reading)
        for each in found:
            require_running_text(each, "`terms` needs sentences.")
            if not reading.parser and (each.format.gives != Gives.TREES or reading.ignore_trees):
                raise each.error(_NO_TREES)
        reference = None if against is None else TripleIndex.of(against).frequencies(of_text=True)
        if reference is not None and not any(reference.values()):
            raise SettingError("the counts to compare with have no word. Give others.")
        compounds = _compound_model(compounds)
        text = CandidateText.of(_parsed(found, reading), reading.capitalizes_nouns)
        announce(found)
        ranking = text and Ranking(text)
        rows = ranking.rows(*ranking.best(self.top_k, self.min_count, reference)) if ranking else []
        if not rows:
            raise InputError(
                "no term was found. Check the input, or lower --min-count.", found[0].source.name
            )
        long = [row for row in rows if row["bracketing"] and compounds]
        questions = [Ambiguity.compound(row["term"].split(" ")) for row in long]
        for row, decision in zip(long, compounds.decide(questions) if long else (), strict=True):
            row["bracketing"] = decision.bracketing or row["bracketing"]
        self._clear_cached()
        self.lacks_sentences_ = False
        self.examples_, self.terms_ = [row.pop("example") for row in rows], rows
        return self

    def rows(self) -> list[TermRow]:
        """A row for each term, the best first.

        It has the `term`, its `forms` as written, their `count`, the number of `documents`, the `score`,
        the `acronym` that the text defines for it, the `bracketing` of three nouns or more, and an `example`.
        """
        examples: Sequence[str | None] = self.examples_ or (None,) * len(self.terms_)
        return [row | {"example": x} for row, x in zip(self.terms_, examples, strict=True)]

    def summary(self) -> dict[str, Any]:
        """The numbers of terms, of those with several words, and of those with an acronym."""
        return {
            "method": "keyness",
            "terms": len(self.terms_),
            "of_several_words": sum(" " in row["term"] for row in self.terms_),
            "with_an_acronym": sum(bool(row["acronym"]) for row in self.terms_),
        }

    def _without_sentences(self) -> dict[str, Any]:
        return {"examples_": []}


def _compound_model(given: Any) -> Any:
    is_path = isinstance(given, str | os.PathLike)
    model = build_model(read_model_file(given, "Disambiguator")) if is_path else given
    if model is not None and getattr(model, "task", None) != "compound":
        raise SettingError("--compounds takes a model from `train --task compound`.")
    return model


def _parsed(found: Sequence[Input], options: ReadOptions) -> Iterator[Annotated]:
    """Sentences that have trees keep them."""
    parser = open_parser(options.parser, options.device) if options.parser else None
    with progress("Finding terms", unit="words") as advance:
        n_words = 0
        for passage in Annotator.of(found, options, parser).passages(found):
            if passage.heads is None and not parser:
                raise InputError(_NO_TREES, passage.documents[0])
            yield parser.parse(passage) if parser and passage.heads is None else passage
            advance(n_words := n_words + len(passage.words))
