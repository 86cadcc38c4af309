"""`evaluate`, which scores any model. The kind of model decides what the gold data must be.

A case is one ambiguous prepositional phrase (PP) or noun compound, and its label is the right head.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from wsdcluster.attachment.parser import DependencyParser
from wsdcluster.clustering.brown.brown_clustering import BrownClustering
from wsdcluster.counting.readers import count_inputs, read_ambiguities
from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.model_tables import graded_table
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.word_classes import classes_of
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.question_context import QuestionContext
from wsdcluster.errors import InputError
from wsdcluster.evaluation.all_pps import SentenceScores
from wsdcluster.evaluation.class_scores import score_on_tags, score_on_text
from wsdcluster.evaluation.decision_scores import score_decisions
from wsdcluster.evaluation.rating_scores import score_on_ratings
from wsdcluster.evaluation.sense_scores import score_senses
from wsdcluster.io.detection import detected
from wsdcluster.io.formats.ratings import read_ratings
from wsdcluster.io.input_format import Gives
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import resolve
from wsdcluster.runtime.progress import log
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.senses.word_forms import is_lower_case
from wsdcluster.text.missing_pps import PPCensus
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.sentence_reader import parsed_sentences, sentences_in


def evaluate(
    model: Any, gold: Any, *, exclude: Sequence[str] = (), side: str | None = None, **options: Any
) -> dict[str, Any]:
    """Score a model on gold data.

    Parameters:
        model: A `Disambiguator`, a `DependencyParser`, a thesaurus, vectors, a clustering, a mapping
            from words to classes, or a `SenseTagger`.
        gold: A path or a list of paths. For a `Disambiguator`, labelled rows or a treebank, or else
            a list of labelled `Ambiguity`. For a thesaurus or vectors, rows of `word word rating`.
            For classes, plain or tagged text. For senses, sense-tagged text or labels.
        exclude: Prepositions whose cases are left out, for a `Disambiguator`.
        side: Which classes of a 2D-Clustering to score: "dependent" (the default) or "head".
        **options: How to read the files, as for `read_counts`, such as `lowercase=True`.

    Returns:
        A dict of figures, which depend on the model.

        A `Disambiguator`: `n` cases, the `coverage` (the share decided), the `precision` among the
        decided and the `accuracy` among all, with 95% Wilson intervals. `methods` has the same for
        each method of the chain. On a treebank, `every_pp_accuracy` scores every PP given the gold
        tags, `head_after_accuracy` those whose head follows, and `all_pps_accuracy` those of a noun
        under an earlier noun or verb. The `from_words` figures are the same without the tags.

        A parser, or a `Disambiguator` that holds one, on a treebank: those figures of PPs, and from
        the `words` alone, the `tag_accuracy`, the `lemma_accuracy`, `uas` and `las`.

        A thesaurus or vectors: `n` pairs, the `coverage` of those, and `spearman`.

        Classes: `n` tokens, their `coverage`, the `mutual_information` of adjacent classes in bits,
        and the `perplexity`. Tagged text adds `many_to_one` and `v_measure`. A `BrownClustering`
        adds `model_perplexity`, from its own smoothed probabilities.

        Senses: `n` occurrences, the `accuracy`, the `calibration_error`, the `adjusted_rand_index`,
        and the `commonest_sense_accuracy` of always guessing the commonest training label. A model
        without labels has no accuracies. It has `many_to_one`, which names each sense by the gold
        labels, and `one_sense_many_to_one`, which is the same for a single sense a word.
    """
    if isinstance(model, Disambiguator):
        return score_model(model, Gold.of(gold, model.task, **options), exclude)[0]
    if isinstance(model, DependencyParser):
        return _score_parser(
            model, gold, exclude, ReadOptions(**{"language": model.language, **options})
        )
    if isinstance(model, SenseTagger):
        return score_senses(model, gold, model._read_options(options))
    settings = ReadOptions(**{"tokenizer": getattr(model, "tokenizer_", None), **options})
    if table := graded_table(model):
        return score_on_ratings(table, read_ratings(gold, settings.encoding))
    return _score_classes(model, gold, side, settings, options.get("lowercase"))


def _score_parser(
    parser: DependencyParser, gold: Any, exclude: Sequence[str], options: ReadOptions
) -> dict[str, Any]:
    trees = parsed_sentences(detected(gold, options))
    if not trees or options.ignore_trees:
        raise InputError("a parser is scored on a treebank, and these files give no trees.")
    is_left_out = _left_out(parser.networks_.normalizer, exclude)
    return SentenceScores.of_parser(
        trees, QuestionContext(parser._pass()), [], is_left_out
    ).figures()


def _score_classes(
    model: Any, gold: Any, side: str | None, settings: ReadOptions, lowercase: bool | None
) -> dict[str, Any]:
    given = model if isinstance(model, Mapping) else classes_of(model, side).by_word()
    classes = {word: str(name) for word, name in given.items()}
    if lowercase is None:
        settings = replace(settings, lowercase=is_lower_case(classes))
    found = detected(gold, settings)
    counts = count_inputs(found, settings, as_text=True)
    figures = score_on_text(classes, counts)
    if isinstance(model, BrownClustering):
        figures["model_perplexity"] = model.perplexity(counts)
    annotated = (Gives.SENTENCES, Gives.TREES)
    tagged = [each for each in found if each.format.gives in annotated and each.has_tags]
    return {**figures, **score_on_tags(classes, sentences_in(tagged))}


@dataclass
class Gold:
    """The test data of a `Disambiguator`: labelled cases, and any trees that have PPs to score."""

    cases: list[Ambiguity]
    trees: list[Sentence]

    @classmethod
    def of(cls, gold: Any, task: str, **options: Any) -> "Gold":
        """From files, or from a list of cases. `options` say how to read the files."""
        options |= {"lowercase": False}  # The model's own normaliser needs the capitals of names.
        settings = ReadOptions(**options)
        if _are_cases(gold) or task != "pp" or settings.ignore_trees:
            return cls(gold_cases(gold, task, **options), [])
        sources = resolve(gold)
        trees = parsed_sentences(detected(sources, settings, "quadruples"))
        census = PPCensus.of_trees(trees)
        if problem := census.problem():
            log.warning("%s", problem)
        if not census.pps:
            return cls(gold_cases(sources, task, **options), [])
        cases = read_ambiguities(sources, task, **options)
        return cls([case for case in cases if case.gold is not None], trees)


def score_model(
    model: Disambiguator, gold: Gold, exclude: Sequence[str]
) -> tuple[dict[str, Any], list[Decision]]:
    """The figures, and the decisions behind them. `exclude` lists prepositions to leave out."""
    decisions, sentence_scores = model_outcomes(model, gold, exclude)
    return joined_figures(decisions, model.chain, sentence_scores.figures()), decisions


def model_outcomes(
    model: Disambiguator, gold: Gold, exclude: Sequence[str]
) -> tuple[list[Decision], SentenceScores]:
    """How the model decides the cases, and how it does on the whole sentences."""
    is_left_out = _left_out(model.normalizer_, exclude)
    cases = model.questions(case for case in gold.cases if not is_left_out(case.relation))
    context, scores = None, SentenceScores()
    if gold.trees and (run := model._parser_pass()):
        context = QuestionContext(run)
        scores = SentenceScores.of_parser(gold.trees, context, cases, is_left_out)
    elif gold.trees:
        scores = SentenceScores.of_links(gold.trees, model._linker(), is_left_out)
    return model._decided(cases, False, context), scores


def _left_out(normalizer: Normalizer, exclude: Sequence[str]) -> Callable[[str], bool]:
    left_out = set(map(normalizer.relation, [exclude] if isinstance(exclude, str) else exclude))
    return lambda preposition: normalizer.relation(preposition) in left_out


def joined_figures(
    decisions: list[Decision], chain: str, of_sentences: dict[str, Any]
) -> dict[str, Any]:
    """The figures of the decisions, and then those of whole sentences."""
    # A treebank may have PPs but no ambiguous case. With neither, `score_decisions` raises.
    if of_sentences and not decisions:
        return of_sentences
    return score_decisions(decisions, chain.split("+")) | of_sentences


def _are_cases(gold: Any) -> bool:
    return isinstance(gold, list) and all(isinstance(item, Ambiguity) for item in gold)


def gold_cases(gold: Any, task: str, **options: Any) -> list[Ambiguity]:
    """The labelled cases in files, or in a list of cases. There must be at least one."""
    is_in_memory = _are_cases(gold)
    cases = gold if is_in_memory else read_ambiguities(gold, task, **options)
    labelled = [case for case in cases if case.gold is not None]
    if not labelled:
        raise InputError(
            "has no labelled case. Rows must end in V or N (L or R for compounds), or come from a "
            "treebank. `wsdcluster predict` takes unlabelled input.",
            None if is_in_memory else ", ".join(source.name for source in resolve(gold)[:3]),
        )
    if len(labelled) < len(cases):
        log.warning("Left out %d cases without a label", len(cases) - len(labelled))
    return labelled
