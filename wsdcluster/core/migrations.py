"""Bringing what earlier releases stored to today's format, before any object is built from it.

Each format has a step, which rewrites a file's nodes in place as the next format has them. A step
first gives nodes the fields that they lack, with the values under which they answer as they did. Then
it moves and renames what has changed. Parts come before their owners.

A format's number goes up with the first change after a release, so a file may still have parts of the
format before its own. A step therefore goes by which fields are there.

This module describes files that will never change, so it takes nothing from the classes of today.
"""

import hashlib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from wsdcluster.core.model_file import Node

_ANY_MODEL = "*"  # Stands for every kind that has `config_`, also those of other packages.
_CLASS_METHODS = "Mdl", "MdlUniform", "Brown2D", "MdlTreeCut"
_CLUSTERINGS = "BrownClustering", "ContextClustering", "TwoDClustering"
_VERB_MARK = "\tV"

Weights = dict[str, np.ndarray]


def migrate(nodes: Sequence[Node], version: int) -> None:
    """Rewrite the nodes of a file of this format version. The last is its top object."""
    if nodes[-1].kind in ("Counts", "Corpus") and "recipe" not in nodes[-1]:
        nodes[-1]["recipe"] = _inferred_recipe(nodes[-1])
    for number in (number for number in _LACKED if number + 1 >= version):
        lacked, rewrites = _LACKED[number], _REWRITES.get(number, {})
        for node in nodes:
            for kind in (_ANY_MODEL, node.kind) if "config_" in node else (node.kind,):
                for name, value in lacked.get(kind, {}).items():
                    node.setdefault(name, copy(value))
                if kind in rewrites:
                    rewrites[kind](node)


def migrated_config(config: Mapping[str, Any]) -> dict[str, Any]:
    """A model's `config_` or a run's config.yaml, with today's keys.

    The files of `paths` and `vectors` join `tables`. `read.tokenizer` goes, as each model keeps its own.
    """
    today = dict(config)
    if "paths" in today and today.get("task") == "tag" and not today.get("methods"):
        # Without a table, `tag` clustered occurrences. `settings` that name a method still choose it.
        keys = [key for key in today if today[key]] + list(today.get("grid") or ())
        if not any(key.startswith(("tables", "encoder", "settings", "methods")) for key in keys):
            today["methods"] = ["occurrences"]
    _files_among_tables(today)
    if isinstance(read := today.get("read"), Mapping):
        today["read"] = {key: value for key, value in read.items() if key != "tokenizer"}
    if isinstance(grid := today.get("grid"), Mapping):
        today["grid"] = {key: values for key, values in grid.items() if key != "read.tokenizer"}
        for key in ("paths", "vectors"):
            if values := today["grid"].pop(key, None):
                choices = today["grid"].get("tables", [today.get("tables", [])])
                today["grid"]["tables"] = [
                    [*([tables] if isinstance(tables, str) else tables), *filter(None, [file])]
                    for tables in choices
                    for file in values
                ]
    if today.get("experiments"):
        today["experiments"] = list(map(migrated_config, today["experiments"]))
    return today


# From format 1.


def _distinct_cases(corpus: Node) -> None:
    """The corpus had a padded row for each occurrence of an ambiguity."""
    if not (groups := corpus.pop("groups", None)):
        return
    columns = [groups[name] for name in ("relation", "dependent", "head", "following")]
    rows, times = np.unique(np.column_stack(columns), axis=0, return_counts=True)
    head, following = np.split(rows[:, 2:], 2, axis=1)
    cases = Node(
        "Cases",
        relation=rows[:, 0],
        dependent=rows[:, 1],
        times=times,
        sizes=(head >= 0).sum(1),
        head=head[head >= 0],
        following=following[head >= 0],
    )
    names = {name: groups[name] for name in ("forms", "relations", "tags")}
    corpus["cases"] = Node("CaseList", **names, cases=cases)


# From format 2.


def _class_pairs(method: Node) -> None:
    """The method had each relation's whole `TwoDClustering`."""
    if "models_" in method:
        method["classes_"] = {
            relation: Node("ClassPair", heads=model["heads_"], dependents=model["dependents_"])
            for relation, model in method.pop("models_").items()
        }


def _thesaurus_among_lookups(profiler: Node) -> None:
    """The thesaurus was kept apart, and a given table was known by the name of its source."""
    if "neighbours" not in profiler:
        return
    neighbours, scores = profiler.pop("neighbours"), profiler.pop("neighbour_scores")
    if neighbours:
        profiler["classes"]["lin"] = Node("Lookup", **{**neighbours, "strengths": scores})
    for lookup in filter(
        None, (profiler["classes"].get("paths"), profiler["vectors"].get("given"))
    ):
        lookup["spelling"] = Node("Spelling", verb_mark="", lemmas={}, normalizer=None)


# From format 3.


def _lstm_state(lstm: Node) -> None:
    """The network could not tag, and was a dict of matrices."""
    if not (weights := lstm.pop("weights", None)):
        return
    state = _pointer_state(weights) | {
        "words.sparse.weight": weights["features"],
        "words.dense.weight": weights["dense"].T.copy(),
        "kinds": weights["kinds"],
    }
    for layer in range(2):
        for old, new in (("forward", "rightward"), ("backward", "leftward")):
            old, new = f"{old} {layer}", f"layers.{layer}.{new}"
            state[f"{new}.weight_ih_l0"] = weights[f"{old} input"]
            state[f"{new}.weight_hh_l0"] = weights[f"{old} state"]
            state[f"{new}.bias_ih_l0"] = weights[f"{old} bias"][0]
            state[f"{new}.bias_hh_l0"] = np.zeros_like(weights[f"{old} bias"][0])
    sizes = Node(
        "LstmSizes",
        word=weights["features"].shape[1],
        state=weights["forward 0 state"].shape[1],
        layers=2,
        hidden=weights["output"].shape[1],
        kind=weights["kinds"].shape[1],
    )
    lstm.update(sizes=sizes, inventory=None, state=state)


def _encoder_head(encoder: Node) -> None:
    """Likewise. Each kind's two embeddings were neighbouring rows."""
    if weights := encoder.pop("weights", None):
        kinds = weights["kinds"].reshape(18, 2, -1).swapaxes(0, 1).copy()
        encoder["head"] = _pointer_state(weights) | {"kinds": kinds}


def _pointer_state(weights: Weights) -> Weights:
    state = {
        "candidate.weight": weights["as candidate"].T,
        "dependent.weight": weights["as dependent"].T,
        "preposition.weight": weights["as opener"].T,
        "noun.weight": weights["as noun"].T,
        "between.weight": weights["between"],
        "none": weights["itself"],
        "output": weights["output"],
        "arc_length.weight": weights["offset"],
    }
    return {f"pointers.{name}": value.copy() for name, value in state.items()}


def _several_lstms(panel: Node) -> None:
    if lstm := panel.pop("recurrent", None):
        panel["lstms"] = [lstm]


# From format 4.


def _output_layers(network: Node) -> None:
    """The pointer layers also scored the arcs."""
    field = "state" if network.kind == "Recurrent" else "head"
    if "pointers.output" not in (state := network[field]):
        return
    hidden, candidate = state["pointers.output"].shape[1], state["pointers.candidate.weight"]
    state["pointers.candidate.weight"] = candidate[hidden:]
    state["outputs.arcs.head.weight"] = candidate[:hidden]
    state["outputs.arcs.dependent.weight"] = state.pop("pointers.dependent.weight")
    state["outputs.arcs.length.weight"] = state.pop("pointers.arc_length.weight")
    network[field] = {
        f"outputs.{name}" if name.startswith("pointers.") else name: value
        for name, value in state.items()
    }


def _parser_of_its_own(model: Node) -> None:
    """The networks were in a `Panel`, in the `Reading` of `combined`, with the treebank's words."""
    for at, combined in enumerate(model["methods_"]):
        if combined.kind != "Combined" or not (weights := combined.pop("reading_", None)):
            continue
        networks = weights.pop("panel")
        weights.kind, networks.kind = "EnsembleWeights", "NetworkEnsemble"
        combined["ensemble_weights_"] = weights
        combined["encoder_"] = networks["encoder"] if weights["row_weights"] else None
        if not networks.pop("knows_sentences") or model["parser_"]:
            continue
        shared = "language", "wordnet", "tables", "encoder", "seed", "memory", "device"
        own = [name for name in combined if name.startswith(("sentence_", "encoder_epochs"))]
        model["parser_"] = Node(
            "DependencyParser",
            **{name: model[name] for name in shared},
            **{name.removeprefix("sentence_"): combined[name] for name in own},
            tokenizer_=1,
            networks_=networks,
            words_=networks.pop("treebank_words", None),
            rescorer_=Node(
                "ChainRescorer", methods=model["methods_"][at:], normalizer=model["normalizer_"]
            ),
        )


def _senses_by_word(tagger: Node) -> None:
    """All words shared their senses, and the fields of those were the tagger's."""
    if "word_senses_" in tagger:
        return
    words = [tagger["words"]] if isinstance(tagger["words"], str) else tagger["words"]
    fold = str.lower if tagger["reading_"].get("lowercase") else str
    moved = "features", "space", "projections", "names", "centres", "classifier", "probabilities"
    senses = Node(
        "WordSenses",
        forms=[fold(unicodedata.normalize("NFC", word)) for word in words],
        n_labels=len(tagger["labelled_contexts_"]),
        **{name: tagger.pop(f"{name}_") for name in moved},
    )
    tagger["word_senses_"] = [senses]


# From format 5.


def _lemmatizer(words: Node) -> None:
    """Beside the lemmatiser, or in its place, were the lemmas of nouns and verbs in lower case.

    The lemmatiser itself had the rules by which it guessed.
    """
    lemmas = {
        "V" + form.removesuffix(_VERB_MARK) if form.endswith(_VERB_MARK) else "N" + form: lemma
        for form, lemma in words.pop("lemmas", {}).items()
    }
    words["lemmatizer"] = words.get("lemmatizer") or Node("Lemmatizer", lemmas=lemmas, rules={})
    if "rules" in (lemmatizer := words["lemmatizer"]):
        lemmatizer["guesser"] = Node("SuffixRules", rules=lemmatizer.pop("rules"))


def _thesaurus_words(method: Node) -> None:
    """Without a given thesaurus, they were not stored."""
    method["words_"] = method.get("words_") or method["counts_"]["words"]


def _labelled_hashes(tagger: Node) -> None:
    if "labelled_hashes_" not in tagger:
        texts = (context.encode() for context in tagger["labelled_contexts_"])
        digests = (hashlib.blake2b(text, digest_size=8).digest() for text in texts)
        tagger["labelled_hashes_"] = [int.from_bytes(each, signed=True) for each in digests]


def _no_lemma_counts(corpus: Node) -> None:
    if "lemma_counts" not in corpus:
        corpus["lemma_counts"] = Node(
            "Counts",
            words=Node("Vocabulary", items=[]),
            relations=Node("Vocabulary", items=[]),
            **{name: np.zeros(0, np.int64) for name in ("head", "relation", "dependent")},
            **{name: np.zeros(0) for name in ("values", "frequencies")},
            spelling=None,
            recipe=None,
        )


def _files_among_tables(settings: dict[str, Any]) -> None:
    """A file of classes and one of vectors had settings of their own."""
    if files := list(filter(None, [settings.pop("paths", None), settings.pop("vectors", None)])):
        settings["tables"] = [*(settings.get("tables") or ()), *files]


def _config_keys(model: Node) -> None:
    model["config_"] = model["config_"] and migrated_config(model["config_"])


def _inferred_recipe(counts: Node) -> Node:
    """Counts did not record how they were made, but for the options that shaped their words."""

    def of_trees(has_all_relations: bool, source: str | None) -> Node:
        # All relations had no particle verbs, whole names or later conjuncts.
        relations = "all, by the rules of release 0.1" if has_all_relations else "papers"
        return Node("Recipe", kind="grammatical triples", source=source, relations=relations)

    if counts.kind == "Corpus":
        return of_trees(counts.get("has_all_relations", False), None)
    names, spelling = counts["relations"]["items"], counts.get("spelling") or {}
    for context in ("paragraph", "document"):
        if f"in {context}" in names:
            return Node("Recipe", kind=f"words by {context}")
    words = "normalized" if spelling.get("normalizer") else None
    distances = [int(name) for name in names if re.fullmatch(r"\+\d+", name)]
    if len(distances) < len(names):
        if spelling.get("lemmas") and not words:
            return of_trees(not set(names).isdisjoint(("iobj", "amod", "advmod", "conj")), "trees")
        kind = "both pairs and triples" if distances else "grammatical triples"
        return Node("Recipe", kind=kind, words=words)
    options, vocabulary = counts.get("counted_with") or {}, counts["words"]["items"]
    has_attached_commas = any(re.search(r"\w\w,", word) for word in vocabulary[:1000])
    return Node(
        "Recipe",
        kind="word pairs",
        words=words,
        window=max(distances, default=None),
        tokenize=options.get("tokenize", False if has_attached_commas else None),
        ignore_lines=options.get("ignore_lines"),
        lowercase=options.get("lowercase", "".join(vocabulary).islower()),
    )


# For each format and kind, the fields that it lacks. One whose plain default is right need not be
# listed, unless a command reads it from a `Record`.
_LACKED: dict[int, dict[str, dict[str, Any]]] = {
    1: {
        **{
            kind: {"reassign": False, "formula": "conditional", "heads_": None}
            for kind in _CLASS_METHODS
        },
        "TwoDClustering": {"reassign": False},
        "TreeCut": {"formula": "conditional", "heads_": None},
        "Relaxation": {"formula": "plausibility", "totals_": None, "heads_": None},
        "Association": {"dependents": False, "lifts_": None},
        "Words": {"heads_": None},
        "WordnetBackoff": {"heads_": None},
        "LinBackoff": {"heads_": None},
        "Combined": {"sentence_epochs": 10, "encoder_epochs": 3},
        "Disambiguator": {"encoder": None},
    },
    2: {
        "Association": {"neighbours_": None},
        "Corpus": {"tree_hashes": None},
        "Counts": {"spelling": None},
        "Disambiguator": {"tables": (), "tables_": None},
        "LinThesaurus": {"spelling_": None},
    },
    3: {
        "Combined": {
            "sentence_networks": 1,
            "sentence_word_size": 48,
            "sentence_state_size": 48,
            "sentence_layers": 2,
            "sentence_hidden_size": 32,
        },
        "Reading": {"question_weight": 0.4, "confident": 0.9},
        "WordFeatures": {"ignores_tags": False},
    },
    4: {
        _ANY_MODEL: {"tokenizer_": 1},
        "Combined": {"ensemble_weights_": None, "encoder_": None},
        "ContextClustering": {"min_size": 0.0},
        "ContextFeatures": {
            "weights": Node(
                "PartWeights",
                vectors=(0.3, 0.6, 0.3, 0.6, 0.3),
                words=(0.15, 0.3, 0.3, 0.3, 0.15),
                classes=(0.12, 0.25, 0, 0.25, 0.12),
                near=0.7,
                context=1.1,
                bag=0.4,
                encoder=1.5,
                usage_point=1,
                half_weight_rank=100,
                distance_exponent=0.5,
                ranks_bag=False,
            )
        },
        "Corpus": {"has_all_relations": False},
        "Disambiguator": {"parser_": None},
        "OccurrenceClustering": {"simset_formula": "ratio", "min_size": 0.0},
        "SenseTagger": {"pool": True},
    },
    5: {
        _ANY_MODEL: {"input_hashes_": None},
        **{kind: {"splits_prose_": False} for kind in _CLUSTERINGS},
        "Combined": {"sentence_bfloat16": False},
        "Corpus": {"recipe": None},
        "Counts": {"recipe": None},
        "DependencyParser": {"bfloat16": False},
    },
}
_REWRITES: dict[int, dict[str, Callable[[Node], None]]] = {
    1: {"Corpus": _distinct_cases},
    2: {**dict.fromkeys(_CLASS_METHODS, _class_pairs), "Profiler": _thesaurus_among_lookups},
    3: {"Recurrent": _lstm_state, "Encoder": _encoder_head, "Panel": _several_lstms},
    4: {
        "Recurrent": _output_layers,
        "Encoder": _output_layers,
        "Disambiguator": _parser_of_its_own,
        "SenseTagger": _senses_by_word,
    },
    5: {
        _ANY_MODEL: _config_keys,
        "Corpus": _no_lemma_counts,
        "Disambiguator": _files_among_tables,
        "LinBackoff": _thesaurus_words,
        "SenseTagger": _labelled_hashes,
        "TreebankWords": _lemmatizer,
    },
}
