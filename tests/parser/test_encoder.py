"""`--encoder`, with a tiny encoder that the test builds."""

import shutil
import sys

import numpy as np
import pytest
import torch
from samples import treebank, write_encoder

from wsdcluster import Disambiguator, SettingError, evaluate, load
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.sources import text_source
from wsdcluster.parser.batches import Examples
from wsdcluster.parser.encoder import Encoder, Pieces
from wsdcluster.parser.pretrained import Pretrained
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import read_treebank

pytest.importorskip("transformers")

ROWS = [f"eat pizza with {noun}" for noun in ("fork", "spoon", "cheese", "tomato")] * 10


@pytest.fixture
def encoder(tmp_path):
    return write_encoder(tmp_path / "encoder")


@pytest.mark.slow
def test_it_reads_sentences_and_travels_in_the_model_file(encoder):
    settings = {"combined": {"without": ["sentences"], "encoder_epochs": 15}}
    model = Disambiguator(wordnet="none", language="xx", encoder=encoder, settings=settings)
    model.fit(treebank=text_source(treebank())).save("model")
    shutil.rmtree(encoder)
    gold = text_source(treebank(60, seed=1))
    assert evaluate(load("model"), gold) == evaluate(model, gold)
    assert evaluate(model, gold)["all_pps_with_noun"] > 0.95
    sentence = read_treebank(gold, "xx")[0]
    tagged = list(zip(sentence.words, sentence.tags, strict=True))
    short, longer_than_it_reads = (model.attach(tagged * times)[0].links for times in (1, 9))
    assert len(tagged) * 9 > 40 and short
    cases, in_long = (
        [link.dependent for link in links if link.relation == "case"]
        for links in (short, longer_than_it_reads)
    )
    assert in_long == [time * len(tagged) + at for time in range(9) for at in cases]


@pytest.mark.parametrize(("words", "pieces_each"), [(10, 2), (30, 1)])
@pytest.mark.slow
def test_words_give_up_their_later_pieces_to_fit_the_encoder(encoder, words, pieces_each):
    source = Pretrained.open(encoder)
    tokenizer = source.tokenizer.backend_tokenizer.to_str()
    saved = Encoder(source.module.config.to_json_string(use_diff=False), tokenizer, {}, {})
    examples = Examples.of(Annotated.of([Sentence(["tomato"] * words, kinds="N" * words)]))
    batch = examples.batch(np.arange(1))
    _, exists, first = Pieces(saved, examples.forms)(batch.form, batch.length)
    assert first.tolist() == [list(range(1, 1 + words * pieces_each, pieces_each))]
    assert exists.sum() == 2 + words * pieces_each


@pytest.mark.parametrize("length", [37, 54, 55, 200])
def test_each_word_of_a_long_sentence_is_read_among_its_neighbours(encoder, length):
    frozen, forms = Encoder.frozen(Pretrained.open(encoder)), ["We", "eat", "tomato", "fork", "of"]
    sentences = torch.randint(5, (3, length), generator=torch.Generator().manual_seed(0))
    lengths = torch.tensor([5, length, 7])
    pieces = Pieces(frozen, forms)
    ids, _, first = pieces(sentences, lengths)
    of_forms = [frozen.subwords.encode(form, add_special_tokens=False).ids for form in forms]
    whole = [piece for form in sentences[1] for piece in of_forms[form]]
    start = 0
    for form, place in zip(sentences[1].tolist(), first[1].tolist(), strict=True):
        window, at = divmod(place, pieces.most)
        before, after = whole[max(0, start - 8) : start], whole[start : start + 8]
        assert ids[window, at - len(before) : at + len(after)].tolist() == before + after
        start += len(of_forms[form])
    vectors = frozen.word_vectors(forms, torch.device("cpu"))
    together = vectors(sentences, lengths)
    assert len(together[1, -10:].unique(dim=0)) == 10
    assert together[2, :7].allclose(vectors(sentences[2:, :7], lengths[2:])[0], atol=1e-5)


@pytest.mark.parametrize("task", ["pp", "compound"])
@pytest.mark.slow
def test_it_is_one_more_source_for_rows(encoder, task):
    rows = ROWS if task == "pp" else [row.replace("with ", "") for row in ROWS]
    labels = ("VVNN" if task == "pp" else "LLRR") * 10
    model = Disambiguator(task=task, wordnet="none", encoder=encoder).fit(rows, labels)
    (combined,) = model.methods_
    combined.ensemble_weights_.row_weights[0] = 0.0
    decisions = model.decide(rows[:4], explain=True)
    assert "".join(decision.label for decision in decisions) == labels[:4]
    assert all(decision.explanation.startswith("encoder +") for decision in decisions)


def test_without_the_extra_the_flag_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert "[encoder]" in cli("train example:pp-train --encoder x -o m", status=2).stderr
    cli("train example:pp-train --wordnet none -o m")


def test_only_combined_takes_one(encoder):
    with pytest.raises(SettingError, match="combined"):
        Disambiguator("words", wordnet="none", encoder=encoder).fit(ROWS, "VVNN" * 10)
