"""`combined`: a calibrated ranker over the scores of everything else in the package.

Whatever is learned from labels scores each training case from the other folds only. The final
layer is fitted to those scores, so it trusts each source as far as it deserves on unseen cases.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import Ambiguity, unmarked
from wsdcluster.data.groups import Groups
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import GivenTable
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.association import Association
from wsdcluster.disambiguation.methods.collins_brooks import CollinsBrooks
from wsdcluster.disambiguation.methods.combined.candidate_pairs import CandidatePairs
from wsdcluster.disambiguation.methods.combined.explanation import explanations
from wsdcluster.disambiguation.methods.combined.final_layer import fitted_layer
from wsdcluster.disambiguation.methods.combined.lookups import SOURCE_OF_KIND
from wsdcluster.disambiguation.methods.combined.pair_network import Inputs, Network
from wsdcluster.disambiguation.methods.combined.precedents import Precedents
from wsdcluster.disambiguation.methods.combined.profiler import Profiler
from wsdcluster.disambiguation.methods.combined.sentence_scores import Plan, Reading
from wsdcluster.disambiguation.methods.relaxation import Relaxation
from wsdcluster.disambiguation.methods.similarity_class import SimilarityClass
from wsdcluster.errors import InputError, require_at_least, require_choice, require_share
from wsdcluster.estimator import added, learned, learned_since
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel, one_thread, resolve_device
from wsdcluster.runtime.progress import log, progress
from wsdcluster.text.pps import PPScorer

SOURCES = (
    "counts", "wordnet", "similarity-class", "mdl", "brown", "paths", "lin", "vectors", "association",
    "relaxation", "precedents", "network", "sentences",
)  # fmt: skip
_RUNS_PER_FOLD = 10
_FEW_CASES = 10_000  # For a GPU.
_plain_rates = partial(Association, dependents=False)


@dataclass(eq=False)
class Combined(Method):
    """threshold: abstain when the best probability is lower.

    without: names from SOURCES to leave out. By default those that cost time and add nothing.
    epochs, sentence_epochs, encoder_epochs: passes of the three kinds of network over their data.
    """

    name = "combined"
    threshold: float = 0.0
    without: Sequence[str] = ("mdl", "relaxation", "similarity-class")
    folds: int = 5
    epochs: int = 3
    sentence_epochs: int = added(10, before=10)
    encoder_epochs: int = added(3, before=3)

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
    reading_: Reading | None = learned_since()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        return [table for table in tables if SOURCE_OF_KIND[table.kind] not in self.without]

    def fit(self, evidence: Evidence) -> Self:
        sources = set(SOURCES) - set(self.without)
        plan = Plan.of(evidence, learns_sentences="sentences" in sources)
        cases = self._checked(plan.evidence)
        evidence = replace(plan.evidence, labelled=cases)
        held_out = self._fit_rows(evidence, sources, plan.words)
        self.reading_, self._device = None, evidence.device
        if plan.has_readers:
            reading = plan.trained(self.profiler_, self.sentence_epochs, self.encoder_epochs)
            reading.calibrate_rows(plan, held_out, evidence.device)
            reading.calibrate_sentences(plan, self._word_scores, evidence.device)
            self.reading_ = reading
        return self

    def _fit_rows(self, evidence: Evidence, sources: set[str], words: Groups) -> Tensor:
        """Returns each case's probabilities [G, K] from the other folds."""
        cases = evidence.labelled
        device = resolve_device(evidence.device, is_small=len(cases) < _FEW_CASES)
        self.relations_, self.tags_ = Vocabulary.of(cases.relations), Vocabulary.of(cases.tags)
        self.forms_ = [unmarked(form) for form in cases.forms]
        # Neighbouring rows share an article and its phrases, so they share a fold.
        folds = min(self.folds, len(cases))
        runs = min(len(cases), _RUNS_PER_FOLD * folds)
        fold = kernels.arange(len(cases), cases.gold) * runs // len(cases) % folds

        with progress("Training combined", 4) as advance:
            self.profiler_ = Profiler.learn(evidence, sources, words)
            self.label_free_ = self._label_free(evidence, sources)
            advance(1)
            inputs, columns = self._inputs(cases, self.label_free_)
            pairs = inputs.pairs
            columns |= self._fit_supervised(evidence, sources, pairs, fold)
            advance(2)
            self.precedents_, self.networks_ = None, []
            self.learnable_ = inputs.learnable_features()
            if "precedents" in sources:
                self.precedents_, columns["precedents"] = Precedents.learn(
                    pairs, inputs.profiles, fold[pairs.group], evidence.seed
                )
            advance(3)
            if "network" in sources:
                columns["network"] = self._fit_networks(
                    inputs.with_features(self.learnable_), fold, evidence.seed, device
                )
        with one_thread():
            layer = fitted_layer(columns, pairs, len(cases), len(self.relations_) + 1)
            held_out = _probabilities(cases, pairs, {"all": layer.logits})
        self.weights_ = layer.weights
        self.relation_bias_, self.layout_bias_ = layer.relation_bias, layer.layout_bias
        self.held_out_accuracy_ = int((held_out.argmax(1) == cases.gold).sum()) / len(cases)
        return held_out

    def score(self, groups: Groups) -> Tensor:
        """Probabilities."""
        pairs, parts, _ = self._with_encoder(groups)
        return _probabilities(groups, pairs, parts)

    def _in_place(self, items: Sequence[Ambiguity], scores: Tensor) -> Tensor:
        if self.reading_ is None:
            return scores
        return self.reading_.in_place(items, scores, self._device)

    def _phrase_finder(self) -> PPScorer | None:
        if self.reading_ is None or not self.reading_.panel.knows_sentences:
            return None
        return partial(self.reading_.options, self._word_scores, self._device)

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        best, choice = scores.max(1)
        return choice.masked_fill_(best < self.threshold, -1)

    def explain(self, groups: Groups) -> list[str]:
        return explanations(groups, *self._with_encoder(groups, explain=True), self._precedent)

    def summary(self) -> dict[str, object]:
        return {
            "held_out_accuracy": self.held_out_accuracy_,
            "lacks": ", ".join(self.lacks_) or None,
        }

    def _checked(self, evidence: Evidence) -> Groups:
        require_share(threshold=self.threshold)
        require_at_least(2, folds=self.folds)
        require_at_least(1, epochs=self.epochs, sentence_epochs=self.sentence_epochs)
        require_at_least(1, encoder_epochs=self.encoder_epochs)
        for source in self.without:
            require_choice("source", source, SOURCES)
        cases = evidence.require_labels(self.name)
        cases = cases[cases.mask.sum(1) > 1]
        if len(cases) < 2:
            raise InputError(
                "`combined` needs at least 2 labelled cases. Give more, or use collins-brooks."
            )
        has = {
            "WordNet": evidence.wordnet is not None,
            "a corpus": bool(
                len(evidence.corpus)
                or len(evidence.contexts)
                or self.tables_used(evidence.tables, evidence.task)
            ),
        }
        self.lacks_ = [name for name, present in has.items() if not present]
        if self.lacks_:
            log.warning(
                "combined lacks %s, and will be less accurate. See --wordnet, --corpus and --table.",
                " and ".join(self.lacks_),
            )
        return cases

    def _label_free(self, evidence: Evidence, sources: set[str]) -> dict[str, Method]:
        corpus = self._restricted(evidence, sources, evidence.labelled[:0])
        if not (len(corpus.counts) or len(corpus.open)):
            return {}
        methods = (
            Association(),
            Relaxation(max_cycles=5, neighbours=0, keep_text=False, formula="plausibility"),
        )
        return {method.name: method.fit(corpus) for method in methods if method.name in sources}

    def _restricted(self, evidence: Evidence, sources: set[str], labelled: Groups) -> Evidence:
        wordnet = evidence.wordnet if "wordnet" in sources else None
        restricted = replace(evidence, labelled=labelled, wordnet=wordnet)
        if "lin" not in sources:
            restricted.tables = ()
        restricted.thesaurus = evidence.thesaurus if "lin" in sources else None
        return restricted

    def _fit_supervised(
        self, evidence: Evidence, sources: set[str], pairs: CandidatePairs, fold: Tensor
    ) -> dict[str, Tensor]:
        """The methods that count labelled triples. They get no corpus, which has its own say."""
        cases = evidence.labelled
        kinds: dict[str, Callable[[], Method]] = (
            {"counts": CollinsBrooks, "labelled rates": _plain_rates} if "counts" in sources else {}
        )
        if {"wordnet", "similarity-class"} <= sources and evidence.wordnet:
            kinds["similarity-class"] = SimilarityClass

        def fitted(rows: Tensor) -> dict[str, Method]:
            alone = self._restricted(evidence, sources - {"lin"}, cases[rows]).without_corpus()
            return {name: kind().fit(alone) for name, kind in kinds.items()}

        scores = {name: torch.zeros_like(cases.head, dtype=torch.float32) for name in kinds}

        def score_fold(number: int) -> None:
            for name, method in fitted(fold != number).items():
                part = _strengths(method, cases[fold == number])
                scores[name][fold == number, : part.shape[1]] = part

        in_parallel(score_fold, fold.unique().tolist())
        self.supervised_ = fitted(fold >= 0)
        return {name: pairs.margins(values) for name, values in scores.items()}

    def _fit_networks(
        self, inputs: Inputs, fold: Tensor, seed: int, device: torch.device
    ) -> Tensor:
        """One for each fold left out. New cases get their mean."""
        held_out, on_device = inputs.evidence.new_zeros(len(inputs.pairs)), inputs.to(device)

        def train(number: int) -> Network:
            groups = (fold != number).nonzero()[:, 0]
            network = Network.learn(
                on_device, groups, len(self.relations_) + 1, self.epochs, 100 * seed + number
            )
            rows = (fold[inputs.pairs.group] == number).nonzero()[:, 0]
            held_out[rows] = network.predict(inputs, rows)
            return network

        self.networks_ = in_parallel(train, fold.unique().tolist(), device)
        return held_out

    def _inputs(
        self, groups: Groups, methods: dict[str, Method]
    ) -> tuple[Inputs, dict[str, Tensor]]:
        """What the learners read, and each method's margin in each contest."""
        pairs = CandidatePairs.of(groups, self.relations_, self.tags_)
        jobs = [self.profiler_, *(partial(_strengths, method) for method in methods.values())]
        profiles, *scores = in_parallel(lambda job: job(groups), jobs)
        columns = {
            name: pairs.margins(values) for name, values in zip(methods, scores, strict=True)
        }
        evidence = [
            torch.zeros(len(pairs), 0),
            *(columns[name][:, None] for name in self.label_free_),
        ]
        return Inputs(pairs, profiles, torch.cat(evidence, 1)), columns

    def _analysis(
        self, groups: Groups, explain: bool = False
    ) -> tuple[CandidatePairs, dict[str, Tensor], Tensor]:
        """Each source's part in each contest's logit, and the precedents behind one of them."""
        inputs, columns = self._inputs(groups, self.supervised_ | self.label_free_)
        pairs, strongest = inputs.pairs, torch.full((len(inputs.pairs), 2), -1)
        if self.precedents_:
            columns["precedents"], strongest = self.precedents_.scores(
                pairs, inputs.profiles, explain
            )
        if self.networks_:
            rows, narrow = (
                kernels.arange(len(pairs), pairs.group),
                inputs.with_features(self.learnable_),
            )
            columns["network"] = torch.stack(
                in_parallel(lambda net: net.predict(narrow, rows), self.networks_)
            ).mean(0)
        parts = {name: columns[name] * weight for name, weight in self.weights_.items()}
        parts["relation and position"] = self.relation_bias_[pairs.relation] + self.layout_bias_[
            pairs.layout
        ].sum(1)
        return pairs, parts, strongest

    def _with_encoder(
        self, groups: Groups, explain: bool = False
    ) -> tuple[CandidatePairs, dict[str, Tensor], Tensor]:
        pairs, parts, strongest = self._analysis(groups, explain)
        if self.reading_ and self.reading_.row_weights:
            of_words, of_encoder = self.reading_.row_weights
            scores = self.reading_.panel.row_scores(groups, self._device)
            parts = {name: of_words * part for name, part in parts.items()}
            parts["encoder"] = of_encoder * pairs.margins(scores)
        return pairs, parts, strongest

    def _word_scores(self, groups: Groups) -> Tensor:
        """Without the encoder, which has its say on the whole sentence."""
        return _probabilities(groups, *self._analysis(groups)[:2])

    def _precedent(self, number: int) -> str:
        """A training contest's words, in text order."""
        assert self.precedents_ is not None
        first, last, dependent = (self.forms_[w] for w in self.precedents_.words[number].tolist())
        relation = self.relations_[int(self.precedents_.relation[number]) - 1]
        return " ".join(Ambiguity((first, last), "NN", relation, dependent).words)


def _strengths(method: Method, groups: Groups) -> Tensor:
    """[G, K] a method's scores on a scale where differences add up as log odds do."""
    scores = method.score(groups)
    if isinstance(method, Association):
        return scores.clamp(min=1e-9).log().float()
    if isinstance(method, SimilarityClass):
        return kernels.ratio(scores, scores.sum(1, keepdim=True)).float()
    return scores.float()


def _probabilities(groups: Groups, pairs: CandidatePairs, parts: dict[str, Tensor]) -> Tensor:
    logits = torch.stack(list(parts.values())).sum(0)
    scores = logits.new_zeros(groups.head.shape).index_put_((pairs.group, pairs.position), logits)
    return scores.masked_fill(~groups.mask, -torch.inf).double().softmax(1)
