"""A back-off chain of methods, with the normalisation that it was trained with."""

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from torch import Tensor

from wsdcluster.attachment.attach_text import as_inputs, attached
from wsdcluster.attachment.attached import Attached, AttachedText
from wsdcluster.attachment.linking import Linker
from wsdcluster.attachment.pairwise import pairwise_options
from wsdcluster.counting.leakage import without_answers
from wsdcluster.data.ambiguity import VERB_MARK, Ambiguity
from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.decision import Decision
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.spelling import VISIBLE_VERB_MARK, Spelling
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation import table_use
from wsdcluster.disambiguation.bracketing import bracketed
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import GivenClasses, GivenTable, open_table, table_name
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods import SUPERVISED, UNSUPERVISED, build_chain
from wsdcluster.errors import InputError, ResourceError, SettingError, require_choice, require_share
from wsdcluster.estimator import Model, added, learned, learned_since
from wsdcluster.hierarchy.wordnet import find_wordnet
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.memory import DEFAULT_MEMORY
from wsdcluster.runtime.progress import log
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalization, Normalizer
from wsdcluster.text.sentence_reader import parsed_sentences

Question = Ambiguity | Sequence[str]
_BATCH = 65_536
_DOUBT_WITHOUT_SENTENCES = 3.0


@dataclass(eq=False)
class Disambiguator(Model):
    """Attaches PPs or brackets compounds. Each method decides what those before it left open.

    Parameters:
        method: Names joined by `+`. By default `combined` given labels, and else
            `association+default`.
        task: `pp` or `compound`.
        settings: For each method's name, its settings, as in `{"mdl": {"b_n": 1}}`.
        normalize: Which of lowercase, lemmas, numbers, years, names and money to turn on or off, as
            in `{"names": False}`.
        compound_model: `dependency` compares n1 with n2 and n3; `adjacency` n1 with n2 and n2 with n3.
        language: That of the training data, such as `en` or `es`.
        wordnet: A WordNet folder, zip or OMW tab file, or `none`. By default it is looked for.
        vectors, paths: A vector file and a class file. As `tables`, but only warned of if unused.
        share: The part of the cases and of the corpus to learn from, for learning curves.
        seed: For whatever is sampled.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.
        encoder: A Hugging Face encoder's folder or name, which `combined` tunes.
        tables: Classes, thesauri and vectors that the methods use in place of learning their own:
            fitted estimators, or the paths of saved ones or of other tools' files.

    Attributes:
        methods_: The fitted methods, in order.
        normalizer_: What reduces words to the forms that were counted.
        trained_on_: The numbers of labelled cases, unlabelled cases and triples.
        tables_: For each table, its kind, the methods that use it, and the share of the training
            words that it covers.
    """

    method: str | None = None
    task: str = "pp"
    settings: Mapping[str, Mapping[str, Any]] | None = None
    normalize: Mapping[str, bool] | None = None
    compound_model: str = "dependency"
    language: str = "en"
    wordnet: str | None = None
    vectors: str | None = None
    paths: str | None = None
    share: float = 1.0
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    encoder: str | None = added(None, before=None)
    tables: Sequence[Any] = added((), before=())

    methods_: list[Method] = learned()
    normalizer_: Normalizer = learned()
    trained_on_: dict[str, float] = learned()
    tables_: list[dict[str, Any]] | None = learned_since()

    def fit(
        self,
        X: Iterable[Question] | Counts | Corpus = (),
        y: Iterable[str] | None = None,
        *,
        corpus: Counts | Corpus | None = None,
        treebank: Inputs | Sequence[Sentence] = (),
        start: "Disambiguator | None" = None,
    ) -> Self:
        """Learn from ambiguities or rows of words with labels `y`, from a corpus, or from both.

        `treebank` names files with trees, to learn from every PP and the sentence around it.
        `start` is an earlier model whose `relaxation` goes on with the new text.
        """
        resolve_device(self.device, is_small=True)
        cases, corpora, trees = self._inputs(X, y, corpus, treebank)
        labelled = bool(trees) or any(case.gold is not None for case in cases)
        methods = build_chain(
            self.method or (SUPERVISED if labelled else UNSUPERVISED), self.settings
        )
        if self.encoder and "combined" not in [method.name for method in methods]:
            raise SettingError(
                "an encoder is tuned by the method `combined`, which needs labelled rows or a "
                "treebank. Give those, or leave out --encoder."
            )
        used_by, by_flag = self._tables(methods)
        evidence = self._evidence(cases, corpora, start, trees)
        evidence = replace(evidence, tables=list(used_by), **_released_fields(by_flag))
        if not (len(evidence.counts) or len(evidence.open)) and [m.name for m in methods] != [
            "default"
        ]:
            raise InputError(
                f"the input has nothing to learn {self.task} attachment from. Give labelled rows, "
                "triples, or text with --corpus."
            )
        evidence.warn_of_leaked_labels()
        if start is not None:
            _continue(methods, start)
        self.tables_ = table_use.report_use(used_by, evidence)
        self.methods_ = [method.fit(evidence) for method in methods]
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
        cases, corpora, trees = self._inputs(X, y, corpus, treebank)
        evidence = self._evidence(cases, corpora, None, trees)
        counts = evidence.contexts if contexts else evidence.triples
        # The words keep their order, so that ties fall as they do inside a method.
        words = [word.replace(VERB_MARK, VISIBLE_VERB_MARK) for word in counts.words]
        mark = VISIBLE_VERB_MARK if words != counts.words.items else ""
        spelling = Spelling(mark, normalizer=evidence.normalizer)
        return replace(counts, words=Vocabulary(words), spelling=spelling)

    def save(self, path: PathLike) -> None:
        """The methods hold what they need of each table, so the file keeps only its name."""
        named = copy(self)
        named.tables = tuple(map(table_name, self._listed_tables))
        Model.save(named, path)

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self.get_params())  # scikit-learn's own would reset fitted tables.

    def decide(self, X: Iterable[Question], explain: bool = False) -> list[Decision]:
        """The choice, the scores and the deciding method for each question."""
        items = self.questions(X)
        batches = (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))
        singly = partial(self._decide, explain=explain)
        decide = partial(bracketed, decide=singly) if self.task == "compound" else singly
        return [decision for batch in batches for decision in decide(batch)]

    def attach(
        self, text: Any, compounds: "Disambiguator | None" = None, **options: Any
    ) -> AttachedText:
        """Link every PP of a string, of lists of tokens or (token, tag) pairs, or of a `Path`.

        `compounds` is a second model, for those. `options` say how to read, as for `read_counts`.
        """
        if isinstance(text, list | tuple | str) and not text:
            return AttachedText()
        return AttachedText(self._attached(as_inputs(text), compounds, options))

    def _attached(
        self, inputs: Inputs, compounds: "Disambiguator | None", options: Mapping[str, Any]
    ) -> Iterator[Attached]:
        reading = ReadOptions(**{"language": self.language, "device": self._device, **options})
        return attached(self._linker(compounds), inputs, reading)

    def _linker(self, compounds: "Disambiguator | None" = None) -> Linker:
        if compounds is not None and (self.task, compounds.task) != ("pp", "compound"):
            raise SettingError("--compounds takes a model of compounds, beside a model of PPs.")
        if self.task == "compound":
            return Linker(None, self.decide)
        bracket = compounds.decide if compounds else None
        self.methods_[0]._device = self._device
        if finder := self.methods_[0]._phrase_finder():
            return Linker(finder, bracket)
        return Linker(partial(pairwise_options, self.decide), bracket, _DOUBT_WITHOUT_SENTENCES)

    @property
    def _device(self) -> str:
        """A model that was trained on a GPU predicts wherever it is opened."""
        try:
            resolve_device(self.device, is_small=True)
        except ResourceError:
            return "auto"
        return self.device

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
        rows = list(X.itertuples(index=False) if hasattr(X, "itertuples") else X)
        labels: Sequence[str | None] = [None] * len(rows) if y is None else list(map(str, y))
        if len(labels) != len(rows):
            raise InputError(f"{len(rows)} questions have {len(labels)} labels.")
        return [self._question(row, label) for row, label in zip(rows, labels, strict=True)]

    @property
    def chain(self) -> str:
        return "+".join(method.name for method in self.methods_)

    def summary(self) -> dict[str, Any]:
        figures = {
            key: value for method in self.methods_ for key, value in method.summary().items()
        }
        figures |= {"tables": self.tables_} if self.tables_ else {}
        return {"task": self.task, "method": self.chain, **self.trained_on_, **figures}

    def rows(self) -> list[dict[str, Any]]:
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
    ) -> tuple[list[Ambiguity], list[Counts | Corpus], list[Sentence]]:
        require_choice("task", self.task, ("pp", "compound"))
        require_choice("compound_model", self.compound_model, ("dependency", "adjacency"))
        corpora = [part for part in (X, corpus) if isinstance(part, Counts | Corpus)]
        cases = [] if isinstance(X, Counts | Corpus) else self.questions(X, y)
        return cases, corpora, self._trees(treebank)

    @property
    def _listed_tables(self) -> Sequence[Any]:
        is_single = self.tables is not None and not isinstance(self.tables, list | tuple)
        return [self.tables] if is_single else self.tables or ()

    def _tables(
        self, methods: list[Method]
    ) -> tuple[dict[GivenTable, list[str]], dict[str, GivenTable]]:
        """The tables in use with the methods that use each, and those given as `paths` and `vectors`."""
        listed = list(map(open_table, self._listed_tables))
        by_flag = {
            flag: open_table(path, kind=kind)
            for flag, path, kind in (
                ("paths", self.paths, "classes"),
                ("vectors", self.vectors, "vectors"),
            )
            if path
        }
        used_by = table_use.users(methods, [*listed, *by_flag.values()], self.task)
        chain = "+".join(method.name for method in methods)
        for table in (table for table in listed if not used_by[table]):
            raise table_use.unused_table(table, [chain])
        for flag in (flag for flag, table in by_flag.items() if not used_by[table]):
            log.warning("--%s has no effect: %s does not use %s.", flag, chain, by_flag[flag].name)
        return {table: names for table, names in used_by.items() if names}, by_flag

    def _trees(self, treebank: Any) -> list[Sentence]:
        if isinstance(treebank, list | tuple) and all(isinstance(x, Sentence) for x in treebank):
            return list(treebank)
        if self.task != "pp":
            raise SettingError("`treebank` is for PPs. Read compounds with read_ambiguities.")
        found = detected(treebank, ReadOptions(language=self.language))
        for each in (each for each in found if each.format.gives != Gives.TREES):
            raise each.error(
                f"holds {each.format.title}, and no trees. Give CoNLL-U or Penn trees."
            )
        return parsed_sentences(found)

    def _evidence(
        self,
        cases: list[Ambiguity],
        corpora: list[Any],
        start: "Disambiguator | None",
        trees: Sequence[Sentence] = (),
    ) -> Evidence:
        require_share(share=self.share)
        corpus = Corpus.sum(
            [c if isinstance(c, Corpus) else Corpus.from_counts(c) for c in corpora]
        )
        corpus = without_answers(corpus, trees, self.language)
        if self.share < 1:
            corpus = corpus.sample(self.share, self.seed)
            draw = random.Random(self.seed)
            cases = [case for case in cases if draw.random() < self.share]
            trees = [tree for tree in trees if draw.random() < self.share]
        from_trees = [case for tree in trees for case in pps.cases(tree)]
        cases = cases + from_trees
        for key in self.normalize or {}:
            require_choice("normalize key", key, vars(Normalization()))
        settings = Normalization(**{"names": self.task == "pp", **(self.normalize or {})})
        wordnet = find_wordnet(self.wordnet)
        english = ReadOptions(language=self.language).is_english and (
            not wordnet or bool(wordnet.lexicons)
        )
        if english and settings.lemmas and wordnet is None:
            log.warning("Without WordNet, lemmas come from suffix rules alone.")
        has_kinds = bool(cases or len(corpus.triples) or len(corpus.cases))
        normalizer = start.normalizer_ if start else Normalizer(
            settings,
            english,
            wordnet.lexicons if wordnet and english and settings.lemmas else {},
            {} if english else corpus.lemmas,
            verbs_apart=self.task == "compound" or has_kinds or not len(corpus.plain),
        )  # fmt: skip
        evidence = Evidence.of(self.task, self._groups(cases), corpus, normalizer)
        return replace(
            evidence,
            open=replace(evidence.open, adjacency=evidence.labelled.adjacency),
            wordnet=wordnet,
            device=self.device,
            memory=self.memory,
            seed=self.seed,
            trees=trees,
            from_trees=len(from_trees),
            is_english=ReadOptions(language=self.language).is_english,
            encoder=self.encoder,
        )

    def _groups(self, items: Sequence[Ambiguity]) -> Groups:
        adjacency = self.task == "compound" and self.compound_model == "adjacency"
        return replace(Groups.of(items), adjacency=adjacency)

    def _decide(self, items: Sequence[Ambiguity], explain: bool) -> list[Decision]:
        groups = self.normalizer_.groups(self._groups(items))
        decisions: list[Decision] = [None] * len(items)  # type: ignore[list-item]
        undecided: Tensor = kernels.arange(len(items), groups.gold)
        for method in self.methods_:
            if not len(undecided):
                break
            asked = groups[undecided]
            method._device = self._device
            scores = method.score(asked).masked_fill(~asked.mask, 0)
            scores = method._in_place([items[row] for row in undecided.tolist()], scores)
            choices = method.choose(scores, asked)
            # What is left open is written too, and the next method writes over it.
            reasons = method.explain(asked) if explain else [""] * len(asked)
            for row, choice, values, reason in zip(
                undecided.tolist(), choices.tolist(), scores.tolist(), reasons, strict=True
            ):
                item, decided = items[row], choice >= 0
                decisions[row] = Decision(
                    item, choice if decided else None, method.name if decided else None,
                    tuple(values[: len(item.heads)]), reason,
                )  # fmt: skip
            undecided = undecided[choices < 0]
        return decisions


def _released_fields(by_flag: dict[str, GivenTable]) -> dict[str, Any]:
    """`Evidence.paths` and `Evidence.vectors`."""
    classes, vectors = by_flag.get("paths"), by_flag.get("vectors")
    fields: dict[str, Any] = {"vectors": vectors and vectors.parts[0]}
    if isinstance(classes, GivenClasses):
        rows = next(iter(classes.by_relation.values())).dependents.rows()
        fields["paths"] = {row["word"]: row["path"] for row in rows}
    return fields


def _continue(methods: list[Method], start: Disambiguator) -> None:
    earlier = {method.name: method for method in start.methods_}
    continued = [m for m in methods if m.name in earlier and hasattr(m, "continue_from")]
    if not continued:
        raise SettingError(
            "only `relaxation` can go on from an earlier model, and both must use it."
        )
    for method in continued:
        method.continue_from(earlier[method.name])
