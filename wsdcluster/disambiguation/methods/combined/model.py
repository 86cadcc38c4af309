"""`combined`: a stacked ensemble of the package's other methods and of its own learners.

Each candidate head but the last is paired with the last one. Every scorer gives that pair a margin,
which is positive if it prefers the earlier candidate. The final layer adds up the weighted margins
as a logit, and a softmax over the candidates gives probabilities.

Whatever learns from labels is scored out of fold when the final layer is fitted, so each scorer's
weight reflects how it does on unseen cases.

A case is one ambiguity: a preposition and its noun, with the candidate heads. `Groups` is a batch of
cases, and `Evidence` is all the training data. The word-level scorers see only a case's few words,
as in a row of a labelled file. With a treebank or an encoder, it is handed a trained parser,
whose networks read the whole sentence, and the two are interpolated.

Shapes: G cases, K candidate heads, N candidate pairs.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, Self

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import Ambiguity, unmarked
from wsdcluster.core.device import in_parallel, one_thread, resolve_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups
from wsdcluster.core.progress import log, progress
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.combined.final_layer import explanations, fitted_layer
from wsdcluster.disambiguation.methods.combined.pair_network import CandidatePairs, Inputs, Network
from wsdcluster.disambiguation.methods.combined.phrase_rescoring import (
    EnsembleWeights,
    PhraseRescorer,
    sentence_weights,
)
from wsdcluster.disambiguation.methods.combined.precedents import Precedents
from wsdcluster.disambiguation.methods.combined.scorers import (
    fit_label_free,
    fit_supervised,
    log_scores,
)
from wsdcluster.disambiguation.methods.combined.training_plan import TrainingPlan
from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.errors import InputError, require_at_least, require_choice, require_share
from wsdcluster.parser.dependency_parser import DependencyParser
from wsdcluster.parser.encoder import Encoder, row_scores
from wsdcluster.tables.given_tables import GivenTable
from wsdcluster.tables.profiles import Profiler
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.normalize import Normalizer

# What `without` can leave out.
SOURCES = (
    # Scorers, each of which gives a margin.
    "counts",  # Collins and Brooks's back-off, and each head's rate of the preposition, from labels.
    "similarity-class",  # Clark and Weir's generalisation in WordNet, from labels.
    "association",  # How strongly a head attracts the preposition, from the unlabelled corpus.
    "relaxation",  # Sekine et al.'s plausibility of a triple, from the unlabelled corpus.
    "precedents",  # Kernel ridge regression on similar training cases.
    "network",  # A small network over the features of the words.
    "sentences",  # An LSTM over the whole sentence.
    # Word features, for `precedents`, `network` and `sentences`.
    "wordnet",  # Senses, hypernyms and topics.
    "brown",  # Brown classes, learned from the corpus.
    "mdl",  # Li and Abe's classes of heads and of dependents, learned from the corpus.
    "paths",  # Any classes that were given as a table.
    "lin",  # Neighbours in Lin's thesaurus, given or learned.
    "vectors",  # Word vectors, given or learned.
)
_RUNS_PER_FOLD = 10  # A fold is made of this many runs of consecutive cases.

Margins = dict[str, Tensor]  # [N] for each scorer, by its name.


@dataclass(eq=False)
class Combined(Method):
    """The supervised default: a stacked ensemble that gives calibrated probabilities.

    It weighs the scores of counting methods, of kernel ridge regression on similar training cases,
    and of small networks. With a treebank or an encoder it also reads whole sentences.

    Parameters:
        threshold: Abstain if the best candidate's probability is below this.
        without: The sources to leave out, by default those that cost time and add nothing. The
            scorers are `counts`, `similarity-class`, `association`, `relaxation`, `precedents`,
            `network` and `sentences`. Word features come from `wordnet`, `mdl`, `brown`, `paths`,
            `lin` and `vectors`. docs/methods.md describes each.
        folds: The number of cross-validation folds for the out-of-fold scores.
        epochs: Passes of the word-level networks over the labelled cases.
        sentence_epochs: Passes of the LSTM over the treebank. By default 32, or 40 for a large one.
        encoder_epochs: Passes of the encoder over the treebank and the labelled rows. All three
            kinds of network make more passes if there is little data.
        encoder_bfloat16: Tune and run the encoder in bfloat16 on any device that has it, such as a CPU
            with AVX512-BF16. That takes about half the time, and may change a close decision.
        sentence_networks: How many LSTMs to train and average. By default three for a treebank of
            5,000 to 50,000 words, and otherwise one.
        sentence_word_size: The size of a word's embedding in the LSTM.
        sentence_state_size: The size of each of its layers, in each direction.
        sentence_layers: The number of its layers above the one that tags.
        sentence_hidden_size: The size of its output layers. The four sizes are by default 96, 96, 1 and 64,
            and for a large parser 128, 192, 2 and 128.
        sentence_bfloat16: Train and run the LSTM in bfloat16 on a CPU that has it. That takes half the
            time. Without it, all devices agree even on close decisions.

    Attributes:
        relations_: The prepositions of the training cases, or the compound relation.
        tags_: The part-of-speech tags seen on the word after a candidate head.
        forms_: Their words as written, to show a similar training case in an explanation.
        profiler_: Gives each word its features, from WordNet, classes, neighbours and vectors.
        label_free_: The methods that were fitted on the corpus alone, by name.
        supervised_: The methods that were fitted on the labelled cases alone, by name.
        precedents_: The kernel ridge regression, or None if it is left out.
        learnable_: A mask of the sparse word features that are frequent enough for the networks.
        networks_: One word-level network for each fold. New cases get their mean.
        weights_: Each scorer's ensemble weight, by name.
        relation_bias_: The final layer's bias for an unseen relation, and then for each known one.
        layout_bias_: Its bias for each feature of a candidate's position, such as its distance.
        lacks_: Which of "WordNet" and "a corpus" were missing in training.
        held_out_accuracy_: The word-level accuracy on the training cases, from out-of-fold scores.
        ensemble_weights_: Against the parser's networks, or None if none was trained.
        encoder_: The encoder, if it was tuned on rows too, or else None.
    """

    name = "combined"
    threshold: float = 0.0
    without: Sequence[str] = ("mdl", "relaxation", "similarity-class")
    folds: int = 5
    epochs: int = 3
    _: KW_ONLY
    sentence_epochs: int | None = None
    encoder_epochs: int = 3
    encoder_bfloat16: bool = False
    sentence_networks: int | None = None
    sentence_word_size: int | None = None
    sentence_state_size: int | None = None
    sentence_layers: int | None = None
    sentence_hidden_size: int | None = None
    sentence_bfloat16: bool = True

    relations_: Vocabulary = learned()
    tags_: Vocabulary = learned()
    forms_: list[str] = learned()
    profiler_: Profiler = learned()
    label_free_: dict[str, Method] = learned()
    supervised_: dict[str, Method] = learned()
    precedents_: Precedents | None = learned()
    learnable_: Tensor = learned()
    networks_: list[Network] = learned()
    weights_: dict[str, float] = learned()
    relation_bias_: Tensor = learned()
    layout_bias_: Tensor = learned()
    lacks_: list[str] = learned()
    held_out_accuracy_: float = learned()
    ensemble_weights_: EnsembleWeights | None = learned()
    encoder_: Encoder | None = learned()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """Every table whose source is not in `without`."""
        return [table for table in tables if table.parts[0].feature_source not in self.without]

    def check_settings(self) -> None:
        require_share(threshold=self.threshold)
        require_at_least(2, folds=self.folds)
        for name, value in self.get_params().items():
            if name.endswith(("epochs", "_size", "_layers", "_networks")):
                require_at_least(1, **{name: value})
        for source in self.without:
            require_choice("source", source, SOURCES)

    def fit(self, evidence: Evidence) -> Self:
        """Fit the word-level model alone."""
        return self.fit_with_parser(self.plan(replace(evidence, from_trees=0)), None)

    def plan(self, evidence: Evidence) -> TrainingPlan:
        """Check the settings and the data, and divide the data between a parser and this model."""
        self.check_settings()
        evidence.require_labels(self.name)
        plan = TrainingPlan.of(evidence, set(SOURCES) - set(self.without))
        if len(plan.evidence.labelled) < 2:
            raise InputError(
                "`combined` needs at least 2 labelled cases. Give more, or use collins-brooks."
            )
        if lacks := self._lacks(evidence):
            log.warning(
                "combined lacks %s, and will be less accurate. See --wordnet, --corpus and --table.",
                " and ".join(lacks),
            )
        return plan

    def fit_with_parser(self, plan: TrainingPlan, parser: DependencyParser | None) -> Self:
        """Fit the word-level model, and then its weights against a parser that `plan` has trained."""
        self.lacks_, self.profiler_ = self._lacks(plan.evidence), plan.profiler
        self.ensemble_weights_ = self.encoder_ = None
        held_out = self._fit_rows(plan.evidence, plan.sources)
        if parser is None:
            return self
        encoder = parser.networks_.encoder
        weights = EnsembleWeights.of(plan.row_weights(encoder, held_out), bool(encoder))
        self.ensemble_weights_, self.encoder_ = weights, encoder if weights.row_weights else None
        trees = Annotated.of(plan.held_trees)
        tagged, phrases = parser.new_pass().find(trees.without_trees())
        logits = self.rescorer(plan.evidence.normalizer, True).logits(tagged, phrases)
        weights.sentence_weights = sentence_weights(
            trees, phrases, logits, weights.sentence_weights
        )
        return self

    @property
    def parser_settings(self) -> dict[str, Any]:
        """The settings that are the parser's, by the names that they have there."""
        names = [name for name in self.get_params() if name.startswith(("sentence_", "encoder_"))]
        return {name.removeprefix("sentence_"): getattr(self, name) for name in names}

    def score(self, groups: Groups) -> Tensor:
        """[G, K] the probability of each of the K candidate heads of G ambiguities."""
        return self.scored(groups, None, explain=False)[0]

    def scored(
        self, groups: Groups, context: SentenceLogits | None, explain: bool, device: str = "auto"
    ) -> tuple[Tensor, list[str]]:
        """The probabilities [G, K], given what the sentences say, and the reasons if asked for."""
        pairs, terms, strongest = self._logit_terms(groups, explain)
        if (
            self.encoder_ and self.ensemble_weights_
        ):  # It was tuned on rows, and is one more scorer.
            word_weight, encoder_weight = self.ensemble_weights_.row_weights
            terms = {name: word_weight * term for name, term in terms.items()}
            of_encoder = row_scores(self.encoder_, groups, device)
            terms["encoder"] = encoder_weight * pairs.margins(of_encoder)
        scores = _probabilities(groups, pairs, terms)
        if context and self.ensemble_weights_:
            word_weights, logits = self.ensemble_weights_.for_questions(context)
            with one_thread():
                scores = (word_weights[:, None] * scores.log() + logits).softmax(1)
            terms = {name: term * word_weights.float()[pairs.group] for name, term in terms.items()}
            terms["sentences"] = pairs.margins(logits.float())
        if not explain:
            return scores, [""] * len(groups)
        return scores, explanations(groups, pairs, terms, strongest, self._precedent_text)

    def rescorer(self, normalizer: Normalizer, knows_postpositions: bool) -> PhraseRescorer:
        """For the parser's PPs. It leaves out the encoder, which has scored the whole sentence."""

        def word_model(questions: Groups) -> Tensor:
            groups = normalizer.groups(questions)
            return _probabilities(groups, *self._logit_terms(groups)[:2])

        assert self.ensemble_weights_ is not None
        return PhraseRescorer(word_model, self.ensemble_weights_, knows_postpositions)

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        """[G] the most probable candidate, or -1 if its probability is below `threshold`."""
        best, choice = scores.max(1)
        return choice.masked_fill_(best < self.threshold, -1)

    def explain(self, groups: Groups) -> list[str]:
        """For each ambiguity, the three scorers that moved its log odds most."""
        return self.scored(groups, None, explain=True)[1]

    def summary(self) -> dict[str, object]:
        """The held-out accuracy, and the resources that training lacked."""
        return {
            "held_out_accuracy": self.held_out_accuracy_,
            "lacks": ", ".join(self.lacks_) or None,
        }

    def _lacks(self, evidence: Evidence) -> list[str]:
        has_corpus = len(evidence.corpus) or len(evidence.contexts)  # Triples, or word pairs.
        has_tables = self.tables_used(evidence.tables, evidence.task)
        has = {"WordNet": evidence.wordnet is not None, "a corpus": has_corpus or has_tables}
        return [name for name, is_present in has.items() if not is_present]

    def _fit_rows(self, evidence: Evidence, sources: set[str]) -> Tensor:
        """Fit the word-level model, and return each case's out-of-fold probabilities [G, K]."""
        cases, seed = evidence.labelled, evidence.seed
        self.relations_, self.tags_ = Vocabulary.of(cases.relations), Vocabulary.of(cases.tags)
        self.forms_ = [unmarked(form) for form in cases.forms]
        fold = _assign_folds(cases, self.folds)
        with progress("Training combined", 4) as advance:
            self.label_free_ = fit_label_free(evidence, sources)
            advance(1)
            inputs, margins = self._inputs(cases, self.label_free_)
            pairs = inputs.pairs
            self.supervised_, scores = fit_supervised(evidence, sources, fold)
            margins |= {name: pairs.margins(values) for name, values in scores.items()}
            advance(2)
            self.precedents_, self.networks_ = None, []
            if "precedents" in sources:
                fitted = Precedents.learn(pairs, inputs.profiles, fold[pairs.group], seed)
                self.precedents_, margins["precedents"] = fitted
            advance(3)
            self.learnable_ = inputs.learnable_features()
            if "network" in sources:
                device = resolve_device(evidence.device, cases=len(cases))
                margins["network"] = self._fit_networks(inputs, fold, seed, device)
        return self._fit_final_layer(cases, pairs, margins)

    def _fit_networks(
        self, inputs: Inputs, fold: Tensor, seed: int, device: torch.device
    ) -> Tensor:
        """Train one network without each fold, and return their out-of-fold margins [N]."""
        inputs, relations = inputs.with_features(self.learnable_), len(self.relations_) + 1
        held_out, on_device = inputs.margins.new_zeros(len(inputs.pairs)), inputs.to(device)

        def train(number: int) -> Network:
            groups = (fold != number).nonzero()[:, 0]
            network = Network.learn(on_device, groups, relations, self.epochs, 100 * seed + number)
            rows = (fold[inputs.pairs.group] == number).nonzero()[:, 0]
            held_out[rows] = network.predict(inputs, rows)
            return network

        self.networks_ = in_parallel(train, fold.unique().tolist(), device)
        return held_out

    def _fit_final_layer(self, cases: Groups, pairs: CandidatePairs, margins: Margins) -> Tensor:
        """Fit the ensemble weights to the margins, and return the probabilities [G, K]."""
        with one_thread():
            layer = fitted_layer(margins, pairs, len(cases), len(self.relations_) + 1)
            held_out = _probabilities(cases, pairs, {"all": layer.logits})
        self.weights_ = layer.weights
        self.relation_bias_, self.layout_bias_ = layer.relation_bias, layer.layout_bias
        self.held_out_accuracy_ = int((held_out.argmax(1) == cases.gold).sum()) / len(cases)
        return held_out

    def _inputs(self, groups: Groups, methods: dict[str, Method]) -> tuple[Inputs, Margins]:
        """The inputs of the precedents and the networks, and each method's margins."""
        pairs = CandidatePairs.of(groups, self.relations_, self.tags_)
        scorers = (partial(log_scores, method) for method in methods.values())
        jobs = [self.profiler_, *scorers]
        profiles, *scores = in_parallel(lambda job: job(groups), jobs)
        margins = {
            name: pairs.margins(values) for name, values in zip(methods, scores, strict=True)
        }
        label_free = [margins[name][:, None] for name in self.label_free_]
        features = torch.cat([torch.zeros(len(pairs), 0), *label_free], 1)
        return Inputs(pairs, profiles, features), margins

    def _logit_terms(
        self, groups: Groups, explain: bool = False
    ) -> tuple[CandidatePairs, dict[str, Tensor], Tensor]:
        """The candidate pairs, each scorer's weighted term [N] of their logits, and precedents.

        The last [N, 2] are the training pairs that count most for and against each pair, or -1.
        They are only found with `explain`.
        """
        inputs, margins = self._inputs(groups, self.supervised_ | self.label_free_)
        pairs, strongest = inputs.pairs, torch.full((len(inputs.pairs), 2), -1)
        if self.precedents_:
            margins["precedents"], strongest = self.precedents_.scores(
                pairs, inputs.profiles, explain
            )
        if self.networks_:
            rows = kernels.arange(len(pairs), pairs.group)
            narrow = inputs.with_features(self.learnable_)
            margins["network"] = torch.stack(
                in_parallel(lambda net: net.predict(narrow, rows), self.networks_)
            ).mean(0)
        terms = {name: margins[name] * weight for name, weight in self.weights_.items()}
        layout_bias = self.layout_bias_[pairs.layout].sum(1)
        terms["relation and position"] = self.relation_bias_[pairs.relation] + layout_bias
        return pairs, terms, strongest

    def _precedent_text(self, number: int) -> str:
        """The words of a training pair, in text order."""
        assert self.precedents_ is not None
        first, last, dependent = (self.forms_[w] for w in self.precedents_.words[number].tolist())
        relation = self.relations_[int(self.precedents_.relation[number]) - 1]  # 0 is the unseen.
        case = Ambiguity(heads=(first, last), kinds="NN", relation=relation, dependent=dependent)
        return " ".join(case.words)


def _assign_folds(cases: Groups, folds: int) -> Tensor:
    """[G] each case's fold. Neighbours share an article and its phrases, so they share a fold."""
    folds = min(folds, len(cases))
    runs = min(len(cases), _RUNS_PER_FOLD * folds)
    run = kernels.arange(len(cases), cases.gold) * runs // len(cases)
    return run % folds


def _probabilities(groups: Groups, pairs: CandidatePairs, terms: dict[str, Tensor]) -> Tensor:
    """[G, K] the softmax of the summed terms. The last candidate has the logit 0."""
    logits = torch.stack(list(terms.values())).sum(0)
    scores = logits.new_zeros(groups.head.shape).index_put_((pairs.group, pairs.position), logits)
    return scores.masked_fill(~groups.mask, -torch.inf).double().softmax(1)
