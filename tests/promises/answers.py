"""All that a saved file can be asked. `answers.json` beside the fixtures has the release's replies."""

import hashlib
import json
from contextlib import suppress

from samples import treebank

from wsdcluster import (
    Disambiguator,
    InputError,
    LinThesaurus,
    SenseTagger,
    TwoDClustering,
    WordNetTagger,
    export_model,
    load,
    read_ambiguities,
)
from wsdcluster.io.sources import text_source

QUESTIONS = {
    "pp": [
        "eat pizza with spoon",
        "ate pizzas with olives",
        "see cheese with knife",
        "saw Rome in 1990",
        "consume tomato of unknown",
    ],
    "compound": ["olive knife box", "pizza cheese knife", "old olive knife box"],
}
SENTENCE = [("eat", "VERB"), ("bread", "NOUN"), ("with", "ADP"), ("her", "PRON"), ("fork", "NOUN")]


def answers(path):
    model = load(path)
    found = {"sha256": hashlib.sha256(path.read_bytes()).hexdigest(), "summary": model.summary()}
    if isinstance(model, Disambiguator):
        if model.task == "pp":
            found |= _on_sentences(model)
        for method in list(model.methods_):
            model.methods_ = [method]
            decisions = model.decide(QUESTIONS[model.task])
            found[method.name] = [[decision.label, *decision.scores] for decision in decisions]
        return found
    if isinstance(model, WordNetTagger):
        return found | {"rows": list(model.predict("We gave up the old bank with money."))}
    found["tsv"] = export_model(model, "tsv")
    if isinstance(model, SenseTagger):
        del found["tsv"]  # Its probabilities are text, which no tolerance applies to.
        return found | {"rows": model.rows()[:9], "new": model.predict([["mud", "bank", "pays"]])}
    if isinstance(model, LinThesaurus):
        found["contexts"] = model.shared_contexts("c2w0", "c2w2")[:5]
    elif isinstance(model, TwoDClustering):
        found["probability"] = model.probability("wine", "drink", given="head")
    if hasattr(type(model), "labels_") or isinstance(model, TwoDClustering):
        found["cut"] = export_model(model, "paths", n_classes=3)
        found["newick"] = export_model(model, "newick")
    return json.loads(json.dumps(found))


def _on_sentences(model):
    trees = text_source(treebank(3, seed=5))
    found = {
        "attached": model.attach(SENTENCE).rows(),
        "revised": model.attach(trees).rows(),
        "without_trees": model.attach(trees, ignore_trees=True).rows(),
        "with_their_sentences": [list(d.scores) for d in model.decide(read_ambiguities(trees))],
    }
    if getattr(model, "parser_", None) and model.parser_.summary()["relations"]:
        found["parsed"] = next(model.parser_.parse("We cut the bread of her olive.")).rows()
    if model.language != "en":  # English would need NLTK's tagger.
        with suppress(InputError):
            found["from_raw_text"] = model.attach("We eat the bread with'er fork.").conllu()
    return found
