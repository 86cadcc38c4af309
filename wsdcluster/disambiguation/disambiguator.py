"""`Disambiguator`: a back-off chain of methods, with the normalisation it was trained with.

A question, or ambiguity, is a dependent word with several candidate heads. In "eat pizza with
fork", "fork" depends on "eat" or on "pizza". The first method of the chain scores the candidates.
Where it abstains, the question goes to the next method. A case is a question in the training data.
"""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, Self

from wsdcluster.core.ambiguity import VERB_MARK, Ambiguity, Decision
from wsdcluster.core.checkpoint import Checkpoint, Stages
from wsdcluster.core.corpus import Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import available_device, require_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.files import file_stamps
from wsdcluster.core.groups import Groups
from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import VISIBLE_VERB_MARK, Spelling
from wsdcluster.disambiguation import chain_tables
from wsdcluster.disambiguation.attach import attached
from wsdcluster.disambiguation.chain import ChainRescorer, bracketed, decisions_of
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.leakage import without_answers
from wsdcluster.disambiguation.linker import Linker
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods import SUPERVISED, UNSUPERVISED, build_chain
from wsdcluster.disambiguation.methods.combined.model import Combined
from wsdcluster.disambiguation.question_context import QuestionContext
from wsdcluster.errors import InputError, SettingError, require_choice, require_share
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.parser.dependency_parser import DependencyParser, as_inputs
from wsdcluster.parser.parsed import Attached, AttachedText, SentenceBatch, numbered_sentences
from wsdcluster.parser.parser_pass import ParserPass
from wsdcluster.tables.given_tables import ModelWithTables, listed_tables, table_name
from wsdcluster.tables.wordnet import WordNet, find_wordnet
from wsdcluster.text import pps
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import read_treebank
from wsdcluster.text.first_rules import options_of_model
from wsdcluster.text.normalize import Normalization, Normalizer
from wsdcluster.text.reader import IsWanted

Question = Ambiguity | Sequence[str]
_BATCH = 65_536  # Questions that are scored at once.


@dataclass(eq=False)
class Disambiguator(ModelWithTables):
    """Attaches PPs or brackets compounds. Each method decides what those before it left open.

    Parameters:
        method: The names of the chain's methods, joined by `+`. By default `combined` if there are
            labels, and otherwise `association+default`.
        task: `pp` or `compound`.
        settings: For each method's name, its settings, as in `{"mdl": {"b_n": 1}}`.
        normalize: Which of lowercase, lemmas, numbers, years, names and money to turn on or off, as
            in `{"names": False}`.
        compound_model: For the compound "n1 n2 n3", `dependency` compares the pair (n1, n2) with
            (n1, n3), and `adjacency` compares it with (n2, n3).
        language: The language of the training data, such as `en` or `es`.
        wordnet: A WordNet folder, zip or OMW tab file, or `none`. By default it is looked for.
        share: The fraction of the cases and of the corpus to learn from, for learning curves.
        seed: The random seed, for sampling and for training the networks.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.
        encoder: A Hugging Face encoder's folder or name, which `combined` fine-tunes.
        tables: Classes, thesauri and vectors that the methods use in place of learning their own:
            fitted estimators, or the paths of saved ones or of other tools' files. A table that no
            method uses is an error.
        large: From a treebank, learn a larger parser, which is more accurate and slower.

    Attributes:
        methods_: The fitted methods, in order.
        normalizer_: Reduces words to the forms that were counted, such as lemmas.
        trained_on_: The numbers of labelled cases, unlabelled cases and triples.
        tables_: For each table, its kind, the methods that use it, and the share of the training
            words that it covers. None if the model's file does not record that.
        parser_: The `DependencyParser` that was learned from a treebank, or else None.
        config_: The resolved config of the command or run that made the model, or else None.
    """

    method: str | None = None
    task: str = "pp"
    settings: Mapping[str, Mapping[str, Any]] | None = None
    normalize: Mapping[str, bool] | None = None
    compound_model: str = "dependency"
    language: str = "en"
    wordnet: str | None = None
    share: float = 1.0
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    _: KW_ONLY
    encoder: str | None = None
    tables: Sequence[Any] = ()
    large: bool = False

    methods_: list[Method] = learned()
    normalizer_: Normalizer = learned()
    trained_on_: dict[str, float] = learned()
    tables_: list[dict[str, Any]] | None = learned()
    parser_: DependencyParser | None = learned()

    def fit(
        self,
        X: Iterable[Question] | Counts | Corpus = (),
        y: Iterable[str] | None = None,
        *,
        corpus: Counts | Corpus | None = None,
        treebank: Inputs | Sequence[Sentence] = (),
        start: "Disambiguator | None" = None,
        checkpoint: Checkpoint | None = None,
    ) -> Self:
        """Learn from labelled cases, from a corpus, or from both.

        Parameters:
            X: Ambiguities, or rows of words such as "eat pizza with fork", or a corpus.
            y: A label for each row: V or N for PPs, and L or R for compounds.
            corpus: Unlabelled data, from `read_corpus` or `read_counts`.
            treebank: Files with trees, to learn from every PP and the sentence around it.
            start: An earlier model whose `relaxation` goes on with the new text.
            checkpoint: Keeps each finished method and network, and the steps of a sentence network.
        """
        require_device(self.device)
        cases, corpus, trees = self._inputs(X, y, corpus, treebank)
        labelled = bool(trees) or any(case.gold is not None for case in cases)
        methods = build_chain(
            self.method or (SUPERVISED if labelled else UNSUPERVISED), self.settings
        )
        if self.encoder and "combined" not in [method.name for method in methods]:
            raise SettingError(
                "an encoder is tuned by the method `combined`, which needs labelled rows or a "
                "treebank. Give those, or leave out --encoder."
            )
        if self.large and not (trees and "combined" in [method.name for method in methods]):
            raise SettingError(
                "--large is the size of a parser, which the method `combined` learns from a treebank. "
                "Give one, or leave out --large."
            )
        used_by = chain_tables.opened(listed_tables(self.tables), methods, self.task)
        evidence = replace(self._evidence(cases, corpus, trees, start), tables=list(used_by))
        needs_data = [method.name for method in methods] != ["default"]
        if needs_data and not (len(evidence.counts) or len(evidence.open)):
            raise InputError(
                f"the input has nothing to learn {self.task} attachment from. Give labelled rows, "
                "triples, or text with --corpus."
            )
        evidence.warn_of_leaked_labels()
        if start is not None:
            _continue(methods, start)
        self.tables_ = chain_tables.report_use(used_by, evidence)
        if checkpoint:
            evidence.stages = self._stages(checkpoint, evidence, start)
        self._fit_chain(methods, evidence)
        self.normalizer_ = evidence.normalizer
        self.trained_on_ = {
            "labelled_cases": len(evidence.labelled),
            "open_cases": len(evidence.open),
            "triples": evidence.counts.total,
        }
        return self

    def training_counts(
        self,
        X: Iterable[Question] | Counts | Corpus = (),
        y: Iterable[str] | None = None,
        *,
        corpus: Counts | Corpus | None = None,
        treebank: Inputs | Sequence[Sentence] = (),
        contexts: bool = False,
    ) -> Counts:
        """The normalised triples that `fit` would learn from, to learn a table from them.

        With `contexts`, the corpus's pairs of neighbouring words instead. Verbs end in `/V`.
        """
        evidence = self._evidence(*self._inputs(X, y, corpus, treebank))
        counts = evidence.contexts if contexts else evidence.triples
        # The words keep their order, so that ties fall as they do inside a method.
        words = [word.replace(VERB_MARK, VISIBLE_VERB_MARK) for word in counts.words]
        mark = VISIBLE_VERB_MARK if words != counts.words.items else ""
        spelling = Spelling(mark, normalizer=evidence.normalizer)
        return replace(counts, words=Vocabulary(words), spelling=spelling)

    def decide(
        self,
        X: Iterable[Question],
        explain: bool = False,
        *,
        context: QuestionContext | None = None,
    ) -> list[Decision]:
        """A `Decision` for each question: the choice, the scores and the method that decided.

        With `explain`, each also has an explanation, if its method can give one. A `context` may
        already have the networks' scores for the questions' sentences.
        """

        def decide_once(asked: Sequence[Ambiguity]) -> list[Decision]:
            groups = self.normalizer_.groups(self._groups(asked))
            own = context or (
                QuestionContext(self.parser_.new_pass(device)) if self.parser_ else None
            )
            return decisions_of(self.methods_, asked, groups, device, explain, own)

        items, device = self.questions(X), available_device(self.device)
        batches = (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))
        decide = partial(bracketed, decide=decide_once) if self.task == "compound" else decide_once
        return [decision for batch in batches for decision in decide(batch)]

    def attach(
        self, text: Any, compounds: "Disambiguator | None" = None, **options: Any
    ) -> AttachedText:
        """Link every PP of a string, of lists of tokens or (token, tag) pairs, or of a `Path`.

        `compounds` is a second model, which brackets noun compounds. `options` are the reading
        options of `read_counts`. Returns a list of sentences with their links.
        """
        if isinstance(text, list | tuple | str) and not text:
            return AttachedText()
        return AttachedText(
            numbered_sentences(self.attached_batches(as_inputs(text), compounds, options))
        )

    def attached_batches(
        self,
        inputs: Inputs,
        compounds: "Disambiguator | None",
        options: Mapping[str, Any],
        is_wanted: IsWanted | None = None,
    ) -> Iterator[SentenceBatch[Attached]]:
        """`attach`, a batch at a time. `is_wanted` picks the batches of this process."""
        return attached(self.linker(compounds), inputs, self.read_options(options), is_wanted)

    def read_options(self, options: Mapping[str, Any]) -> ReadOptions:
        """How the model reads text, where `options` do not say otherwise."""
        device = available_device(self.device)
        return options_of_model(
            self.tokenizer_, **{"language": self.language, "device": device, **options}
        )

    def linker(self, compounds: "Disambiguator | None" = None, explain: bool = False) -> Linker:
        """What links the PPs and compounds of whole sentences with this model."""
        if compounds is not None and (self.task, compounds.task) != ("pp", "compound"):
            raise SettingError("--compounds takes a model of compounds, beside a model of PPs.")
        lemmas_of, bracket = self.normalizer_.lemmas_of, compounds.decide if compounds else None
        if self.task == "compound":
            return Linker(lemmas_of, bracket=self.decide)
        if run := self.parser_pass(explain):
            return Linker(run.words.lemmatizer if run.words else lemmas_of, run, bracket=bracket)
        return Linker(lemmas_of, decide=self.decide, bracket=bracket)

    def parser_pass(self, explain: bool = False) -> ParserPass | None:
        """None unless the parser finds the PPs. One that cannot parse does only if `combined` is first."""
        parser = self.parser_
        finds_pps = parser and (parser.can_parse or self.methods_[0].name == "combined")
        return parser.new_pass(self.device, explain) if parser and finds_pps else None

    def tagger(self, device: str | None = None) -> ParserPass | None:
        """The tagger that the model learned from its treebank, if any."""
        return self.parser_.tagger(device) if self.parser_ else None

    def predict(self, X: Iterable[Question]) -> list[str | None]:
        """Labels such as V and N, with None where every method abstained."""
        return [decision.label for decision in self.decide(X)]

    def score(self, X: Iterable[Question], y: Iterable[str] | None = None) -> float:
        """Accuracy, with abstentions counted as wrong."""
        items = self.questions(X, y)
        if not items or any(item.gold is None for item in items):
            raise InputError("scoring needs cases, and a label for each. Pass `y`.")
        return sum(
            d.choice is not None and d.choice == d.ambiguity.gold for d in self.decide(items)
        ) / len(items)

    def questions(self, X: Iterable[Question], y: Iterable[str] | None = None) -> list[Ambiguity]:
        """Rows of words, or ambiguities, as a list of `Ambiguity` with the labels `y` if given."""
        rows = list(X.itertuples(index=False) if hasattr(X, "itertuples") else X)
        labels: Sequence[str | None] = [None] * len(rows) if y is None else list(map(str, y))
        if len(labels) != len(rows):
            raise InputError(f"{len(rows)} questions have {len(labels)} labels.")
        return [self._question(row, label) for row, label in zip(rows, labels, strict=True)]

    @property
    def chain(self) -> str:
        """The names of the fitted methods, joined by `+`."""
        return "+".join(method.name for method in self.methods_)

    def summary(self) -> dict[str, Any]:
        """The task, the chain, the size of the training data and the methods' own figures."""
        figures = {
            key: value for method in self.methods_ for key, value in method.summary().items()
        }
        figures |= {"tables": self.tables_} if self.tables_ else {}
        return {"task": self.task, "method": self.chain, **self.trained_on_, **figures}

    def rows(self) -> list[dict[str, Any]]:
        """Each method's name and settings, as rows that `pandas.DataFrame` takes."""
        return [
            {"method": method.name, "settings": method.get_params()} for method in self.methods_
        ]

    def _question(self, row: Question, label: str | None) -> Ambiguity:
        if isinstance(row, Ambiguity):
            if row.is_compound != (self.task == "compound"):
                raise InputError(f"this model's task is {self.task}, and {row.words} is not one.")
            if label is None:
                return row
            names = [row.label(choice) or "" for choice in range(len(row.heads))]
            require_choice("label", label.upper(), names)
            return replace(row, gold=names.index(label.upper()))
        words = row.split() if isinstance(row, str) else [str(word) for word in row]
        if self.task == "compound":
            return Ambiguity.compound(words, label)
        if len(words) != 4:
            raise InputError(f"a quadruple is verb, noun1, preposition and noun2, not {words}.")
        return Ambiguity.quadruple(words[0], words[1], words[2], words[3], label)

    def _inputs(
        self, X: Any, y: Iterable[str] | None, corpus: Counts | Corpus | None, treebank: Any
    ) -> tuple[list[Ambiguity], Corpus, list[Sentence]]:
        """The arguments of `fit`, checked and sorted into cases, one corpus and parsed sentences."""
        require_choice("task", self.task, ("pp", "compound"))
        require_choice("compound_model", self.compound_model, ("dependency", "adjacency"))
        require_share(share=self.share)
        if self.task != "pp" and not (isinstance(treebank, list | tuple) and not treebank):
            raise SettingError("`treebank` is for PPs. Read compounds with read_ambiguities.")
        given = [part for part in (X, corpus) if isinstance(part, Counts | Corpus)]
        total = Corpus.sum([x if isinstance(x, Corpus) else Corpus.from_counts(x) for x in given])
        cases = [] if isinstance(X, Counts | Corpus) else self.questions(X, y)
        return cases, total, read_treebank(treebank, self.language)

    def _fit_chain(self, methods: list[Method], evidence: Evidence) -> None:
        """The parser is trained before `combined`, and then consults the whole chain about PPs."""
        parser, fitted = None, []
        for method in methods:
            fit: Callable[[], Method] = partial(method.fit, evidence)
            if isinstance(method, Combined):
                plan = method.plan(evidence)
                trained = plan.trained(self._new_parser().set_params(**method.parser_settings))
                fit = partial(method.fit_with_parser, plan, trained)
                parser = trained if plan.trees else None  # An encoder may have seen only rows.
            fitted.append(evidence.stages.result(fit))
        if parser:
            parser.rescorer_ = ChainRescorer(fitted, evidence.normalizer)
        self.methods_, self.parser_ = fitted, parser

    def _new_parser(self) -> DependencyParser:
        shared = "language", "wordnet", "encoder", "seed", "memory", "device", "large"
        tables = tuple(map(table_name, listed_tables(self.tables)))
        return DependencyParser(tables=tables, **{name: getattr(self, name) for name in shared})

    def _evidence(
        self,
        cases: list[Ambiguity],
        corpus: Corpus,
        trees: Sequence[Sentence],
        start: "Disambiguator | None" = None,
    ) -> Evidence:
        """Join, sample and normalise the inputs. A model that goes on keeps its normaliser."""
        corpus = without_answers(corpus, trees, self.language).for_attachment()
        if self.share < 1:
            corpus, draw = corpus.sample(self.share, self.seed), random.Random(self.seed)
            cases = [case for case in cases if draw.random() < self.share]
            trees = [tree for tree in trees if draw.random() < self.share]
        if problem := pps.PPCensus.of_trees(Annotated.of(trees)).problem():
            log.warning("%s", problem)
        from_trees = [case for tree in trees for case in pps.cases(tree)]
        groups, wordnet = self._groups(cases + from_trees), find_wordnet(self.wordnet)
        normalizer = self._normalizer(wordnet, bool(len(groups)), corpus)
        evidence = Evidence.of(
            self.task, groups, corpus, start.normalizer_ if start else normalizer
        )
        return replace(
            evidence,
            open=replace(evidence.open, adjacency=groups.adjacency),
            wordnet=wordnet,
            trees=trees,
            from_trees=len(from_trees),
            is_english=ReadOptions(language=self.language).is_english,
            **{name: getattr(self, name) for name in ("device", "memory", "seed", "encoder")},
        )

    def _normalizer(self, wordnet: WordNet | None, has_cases: bool, corpus: Corpus) -> Normalizer:
        """English gets its lemmas from rules and WordNet, and other languages from the corpus.

        By default names become one token in PPs, where a capital letter tells them from nouns.
        """
        for key in self.normalize or {}:
            require_choice("normalize key", key, vars(Normalization()))
        reading = ReadOptions(language=self.language)
        names = self.task == "pp" and not reading.capitalizes_nouns
        settings = Normalization(**{"names": names, **(self.normalize or {})})
        if reading.is_english and settings.lemmas and wordnet is None and self.wordnet != "none":
            log.warning("Without WordNet, lemmas come from suffix rules alone.")
        lexicons = wordnet.lexicons if wordnet else None
        normalizer = Normalizer.of(settings, reading.is_english, lexicons)
        # A table of triples (`corpus.plain`) does not say which of its heads are verbs.
        knows_verbs = bool(has_cases or len(corpus.triples) or len(corpus.cases))
        return replace(
            normalizer,
            lemmas={} if normalizer.english else corpus.lemmas,
            verbs_apart=self.task == "compound" or knows_verbs or not len(corpus.plain),
        )

    def _groups(self, items: Sequence[Ambiguity]) -> Groups:
        """The ambiguities as one batch of tensors, with their words not yet normalised."""
        adjacency = self.task == "compound" and self.compound_model == "adjacency"
        return replace(Groups.of(items), adjacency=adjacency)

    def _stages(self, checkpoint: Checkpoint, evidence: Evidence, start: Any) -> Stages:
        """Tables count by their content, and the file of `relaxation.distances` by its size and time."""
        distances = (self.settings or {}).get("relaxation", {}).get("distances")
        stamps = file_stamps(distances) if isinstance(distances, str) else None
        settings = {**self.get_params(), "tables": None, "distances": stamps}
        return Stages.start(checkpoint, settings, evidence.content, lambda: start)


def _continue(methods: list[Method], start: Disambiguator) -> None:
    """Hand each method that can continue its training the same method of an earlier model."""
    earlier = {method.name: method for method in start.methods_}
    continued = [m for m in methods if m.name in earlier and hasattr(m, "continue_from")]
    if not continued:
        raise SettingError(
            "only `relaxation` can go on from an earlier model, and both must use it."
        )
    for method in continued:
        method.continue_from(earlier[method.name])
