"""`evaluate`, which scores any model. The kind of model decides what the gold data must be.

A `Disambiguator` is scored on cases: ambiguous prepositional phrases (PPs) or noun compounds, labelled
with the right head. Word classes are taken as a mapping, so those of other tools can be scored too.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb
from statistics import fmean
from typing import Any

import torch

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import Ambiguity, Decision, marked
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import text_hash
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import classes_of
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.counting.readers import count_inputs, read_ambiguities
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.question_context import QuestionContext
from wsdcluster.errors import InputError
from wsdcluster.experiments.decision_scores import calibration_gap, score_decisions
from wsdcluster.experiments.parser_scores import SentenceScores
from wsdcluster.experiments.wordnet_scores import score_wordnet_senses
from wsdcluster.io.detection import detected
from wsdcluster.io.formats.word_lists import read_ratings
from wsdcluster.io.input_format import Gives
from wsdcluster.io.loading import graded_table
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import resolve
from wsdcluster.parser.dependency_parser import DependencyParser
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.sense_labels import Labels, tagged_occurrences
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.senses.word_forms import is_lower_case
from wsdcluster.senses.word_senses import WordSenses
from wsdcluster.senses.wordnet_tagger import WordNetTagger
from wsdcluster.tables.brown import bigrams
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import parsed_sentences
from wsdcluster.text.first_rules import options_of_model
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import PPCensus
from wsdcluster.text.reader import sentences_in


def evaluate(
    model: Any, gold: Any, *, exclude: Sequence[str] = (), side: str | None = None, **options: Any
) -> dict[str, Any]:
    """Score a model on gold data.

    Parameters:
        model: A `Disambiguator`, a `DependencyParser`, a thesaurus, vectors, a clustering, a mapping
            from words to classes, a `SenseTagger` or a `WordNetTagger`.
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

        A `WordNetTagger`: `n` annotated words, the `f1` given their lemmas and parts of speech, the
        `first_sense_f1` of WordNet's first senses, and `f1_from_words`, for which nothing is given.
        `parts_of_speech` has the same for each. `unseen_senses_f1` is for the `unseen_senses`, the
        words whose senses training lacked. There is also the `calibration_error`.
    """
    if isinstance(model, Disambiguator):
        return score_model(model, Gold.of(gold, model.task, **options), exclude)[0]
    if isinstance(model, DependencyParser):
        return _score_parser(
            model, gold, exclude, ReadOptions(**{"language": model.language, **options})
        )
    if isinstance(model, SenseTagger):
        return score_senses(model, gold, model.read_options(options))
    if isinstance(model, WordNetTagger):
        return score_wordnet_senses(model, gold, options)
    settings = options_of_model(getattr(model, "tokenizer_", None), **options)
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
        trees, QuestionContext(parser.new_pass()), [], is_left_out
    ).figures()


def _score_classes(
    model: Any, gold: Any, side: str | None, settings: ReadOptions, lowercase: bool | None
) -> dict[str, Any]:
    given = model
    if not isinstance(model, Mapping):
        table = classes_of(model, side)
        given, terms = table.by_word(), table.known_spelling().terms
        settings = replace(settings, terms=terms) if terms else settings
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


def score_on_text(classes: Mapping[str, str], counts: Counts) -> dict[str, Any]:
    """The mutual information of adjacent classes in bits, and the perplexity that follows from it.

    Words without a class form one more class. `coverage` is the share of tokens that have one.
    """
    names = Vocabulary.of(classes.values())
    labels = names.ids(map(classes.get, counts.words))
    coverage = kernels.total(counts.frequencies * (labels >= 0)) / kernels.total(counts.frequencies)
    if not coverage:
        raise InputError(
            f"no word of the text has a class. The text has words such as {counts.words[0]!r}, and "
            f"the classes such as {next(iter(classes), '')!r}. Check --lowercase and the columns."
        )
    size = len(names) + 1
    labels = labels.masked_fill(labels < 0, len(names))
    by_class = bigrams.word_pairs(counts).merge(labels, labels, (size, size))
    return {
        "n": int(kernels.total(counts.frequencies)),
        "classes": len(names),
        "coverage": coverage,
        "mutual_information": by_class.mutual_information(),
        "perplexity": bigrams.training_perplexity(
            by_class.mutual_information(), counts.frequencies
        ),
    }


def score_on_tags(classes: Mapping[str, str], sentences: Iterable[Sentence]) -> dict[str, Any]:
    """Many-to-one accuracy and V-measure (Rosenberg and Hirschberg) over tokens. Empty without tags.

    Many-to-one accuracy is that of giving each token the commonest tag of its class.
    """
    pairs = Counter(
        (classes.get(word, ""), tag)
        for sentence in sentences
        for word, tag in zip(sentence.words, sentence.tags, strict=False)
    )
    if not pairs:
        return {}
    names, tags = (Vocabulary.of(pair[side] for pair in pairs) for side in (0, 1))
    table = Table.of(
        names.ids(name for name, _ in pairs),
        tags.ids(tag for _, tag in pairs),
        torch.tensor(list(pairs.values()), dtype=torch.float64),
        (len(names), len(tags)),
    )
    entropy_sum = -sum(  # H(class) + H(tag), in nats.
        kernels.total(kernels.xlogx(totals / table.total))
        for totals in (table.row_totals, table.column_totals)
    )
    majority_tokens = kernels.total(kernels.max_into(table.rows, table.values, len(names)))
    v_measure = 2 * table.mutual_information() * kernels.LN2 / entropy_sum if entropy_sum else 1.0
    return {"tags": len(tags), "many_to_one": majority_tokens / table.total, "v_measure": v_measure}


def score_on_ratings(
    table: Thesaurus | WordVectors, ratings: Sequence[tuple[str, str, float]]
) -> dict[str, Any]:
    """Spearman's rho over the pairs whose two words are known; None where it is undefined."""
    from scipy.stats import spearmanr  # Slow to import.

    spelling = table.known_spelling()

    def in_table(word: str) -> str | None:
        """The table's spelling of a rated word, or None if it lacks the word."""
        # The MEN data set puts a part of speech on each lemma, as in `barn-n`.
        bare = re.sub(r"-[nvjar]$", "", word)
        rows = spelling.find(table.words, [word, bare, marked(bare, "V")]).tolist()
        return next((table.words[row] for row in rows if row >= 0), None)

    pairs = ((in_table(first), in_table(second), rating) for first, second, rating in ratings)
    known = [(table.similarity(a, b), rating) for a, b, rating in pairs if a and b]
    if not known:
        log.warning(
            "No rated pair has both its words in the model. The ratings have words such as %r, "
            "and the model such as %r. Check the language, the columns and --min-count.",
            ratings[0][0],
            table.words[len(table.words) // 2],
        )
    # A rank correlation is undefined if either column is constant.
    is_defined = known and all(len(set(column)) > 1 for column in zip(*known, strict=True))
    return {
        "n": len(ratings),
        "coverage": len(known) / len(ratings),
        "spearman": float(spearmanr(*zip(*known, strict=True)).statistic) if is_defined else None,
    }


def score_senses(model: SenseTagger, gold: Any, options: ReadOptions) -> dict[str, Any]:
    """`gold` is sense-tagged text, or labels for the ids of the model's own text.

    Occurrences whose labels the model learned from are left out.
    """
    labels = Labels.read(gold, options)
    other = Concordance.of(labels.sentences, model.forms_)
    learned_from = set(model.labelled_hashes_)
    answers, senses, confidences, left_out = [], [], [], 0
    texts = [(other, dict(tagged_occurrences(other)))]
    if labels.by_id:  # Only these need the model's own sentences.
        texts.insert(0, (model.concordance_, labels.of_occurrences(model.concordance_)))
    for concordance, given in texts:
        found, probabilities = model.decided(concordance)
        for number, answer in given.items():
            if text_hash(concordance.key(number)) in learned_from:
                left_out += 1
                continue
            answers.append(answer)
            senses.append(found[number])
            confidences.append(probabilities[number] or 0.0)
    if not answers:
        raise InputError(
            "the model learned from every one of these labels. Give others."
            if left_out
            else f"there is no sense for {model.forms_[0]!r}. Give sense-tagged text, or a file of labels."
        )
    word_of = [word for word in model.word_senses_ for _ in word.names]
    by_word: defaultdict[WordSenses, list[tuple[int, str]]] = defaultdict(list)
    for sense, answer in zip(senses, answers, strict=True):
        by_word[word_of[sense]].append((sense, answer))
    columns = [list(zip(*pairs, strict=True)) for pairs in by_word.values()]
    figures: dict[str, Any] = {"n": len(answers), "left_out_as_learned": left_out or None}
    names = model.names_
    if learned_from:
        right = [names[sense] == answer for sense, answer in zip(senses, answers, strict=True)]
        # A word's first name is the commonest of the labels that it learned from.
        in_commonest = sum(
            answer == word.names[0] for word, pairs in by_word.items() for _, answer in pairs
        )
        figures |= {
            "accuracy": sum(right) / len(right),
            "calibration_error": calibration_gap(confidences, right),
            "commonest_sense_accuracy": in_commonest / len(answers),
        }
    else:
        pairs = Counter(zip(senses, answers, strict=True))
        in_majority = sum(
            max(n for (own, _), n in pairs.items() if own == sense) for sense in set(senses)
        )
        in_one_sense = sum(max(Counter(gold).values()) for _, gold in columns)
        figures |= {
            "many_to_one": in_majority / len(answers),
            "one_sense_many_to_one": in_one_sense / len(answers),
            "commonest_sense_accuracy": None,  # Only the test's labels could say which that is.
        }
    # Telling one word from another is no feat, so this is a mean over the words.
    return figures | {
        "adjusted_rand_index": fmean(
            [adjusted_rand_index(*each) for each in columns], [len(gold) for _, gold in columns]
        ),
    }


def adjusted_rand_index(first: Sequence[Hashable], second: Sequence[Hashable]) -> float:
    """How well two partitions agree on which pairs belong together: 0 by chance, and at most 1."""

    def pairs_together(labels: Iterable[Hashable]) -> int:
        return sum(comb(size, 2) for size in Counter(labels).values())

    in_first, in_second = pairs_together(first), pairs_together(second)
    by_chance, most = in_first * in_second / max(1, comb(len(first), 2)), (in_first + in_second) / 2
    in_both = pairs_together(zip(first, second, strict=True))
    return (in_both - by_chance) / (most - by_chance) if most > by_chance else 1.0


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
        census = PPCensus.of_trees(Annotated.of(trees))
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
    if gold.trees and (run := model.parser_pass()):
        context = QuestionContext(run)
        scores = SentenceScores.of_parser(gold.trees, context, cases, is_left_out)
    elif gold.trees:
        scores = SentenceScores.of_links(gold.trees, model.linker(), is_left_out)
    return model.decide(cases, context=context), scores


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
