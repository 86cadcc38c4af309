import random
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from samples import counted, planted_text

from wsdcluster import Ambiguity, Disambiguator, SettingError, read_ambiguities, read_corpus
from wsdcluster.core.groups import Groups
from wsdcluster.disambiguation.methods.combined import precedents
from wsdcluster.disambiguation.methods.combined.pair_network import CandidatePairs
from wsdcluster.io.sources import text_source


def generated(count, seed, noise=0.0, nouns=range(40)):
    """Even nouns go to the verb and odd ones to the noun, but for the noise."""
    draw, cases = random.Random(seed), []
    for _ in range(count):
        noun = draw.choice(nouns)
        label = "VN"[(noun + (draw.random() < noise)) % 2]
        cases.append(
            Ambiguity.quadruple(
                f"v{draw.randrange(30)}x", f"o{draw.randrange(30)}x", "with", f"n{noun}xyz", label
            )
        )
    return cases


def corpus():
    lines = (line.split() for line in planted_text(lines=300).splitlines())
    tags = {"0": "VB", "1": "NN", "2": "IN", "3": "NN", "4": "NN"}
    return read_corpus(
        text_source("\n".join(" ".join(f"{w}/{tags[w[1]]}" for w in line) for line in lines))
    )


@pytest.fixture(scope="module")
def model():
    return Disambiguator(wordnet="none").fit(generated(1500, 0, noise=0.2))


def test_it_is_the_default_with_labels_and_says_what_it_lacks(model):
    assert model.summary()["method"] == "combined"
    assert model.summary()["lacks"] == "WordNet, a corpus"


def test_its_probabilities_are_calibrated(model):
    cases = generated(4000, 1, noise=0.2)
    confidence = sum(max(decision.scores) for decision in model.decide(cases)) / len(cases)
    assert model.score(cases) == pytest.approx(0.8, abs=0.03)
    assert confidence == pytest.approx(model.score(cases), abs=0.05)


def test_scores_from_labels_are_out_of_fold():
    """With random labels, a leak would show as confidence."""
    model = Disambiguator(wordnet="none").fit(generated(600, 0, noise=0.5))
    assert model.summary()["held_out_accuracy"] < 0.58
    assert sum(max(d.scores) for d in model.decide(generated(500, 1))) / 500 < 0.6


def test_the_held_out_kernel_scores_equal_refitting(model):
    method = model.methods_[0]
    groups = model.normalizer_.groups(Groups.of(generated(90, 2, noise=0.2)))
    contests, profiles = (
        CandidatePairs.of(groups, method.relations_, method.tags_),
        method.profiler_(groups),
    )
    fold = torch.arange(90) % 3
    _, held_out = precedents.Precedents.learn(contests, profiles, fold, 0)
    vectors = torch.cat([profiles.sparse.dense(), profiles.dense], 1).double()
    gram = torch.stack([1 + vectors[w] @ vectors[w].T for w in contests.words.T]).prod(0)
    for number in range(3):
        out = fold == number
        ridge = gram[~out][:, ~out] + precedents._RIDGE * torch.eye(60)
        expected = gram[out][:, ~out] @ torch.linalg.solve(
            ridge, 2.0 * contests.won[~out].double() - 1
        )
        torch.testing.assert_close(held_out[out].double(), expected, atol=1e-3, rtol=0)


def test_rare_relations_score_together_as_each_does_alone(model):
    method, random = model.methods_[0], torch.Generator().manual_seed(0)
    groups = model.normalizer_.groups(Groups.of(generated(200, 2, noise=0.2)))
    pairs, profiles = (
        CandidatePairs.of(groups, method.relations_, method.tags_),
        method.profiler_(groups),
    )
    pairs.relation = torch.randint(7, (200,), generator=random)
    # Each relation has its own constant layout, but in the odd ones a feature varies.
    varying = pairs.relation % 2 * torch.randint(2, (200,), generator=random)
    pairs.layout = torch.column_stack([pairs.relation, varying])
    learned, _ = precedents.Precedents.learn(pairs, profiles, torch.arange(200) % 3, 0)
    scores, strongest = learned.scores(pairs, profiles, explain=True)

    def vectors(words):
        return torch.cat([profiles.sparse.dense(), profiles.dense], 1)[words.T]

    kernel = (1 + vectors(pairs.words) @ vectors(learned.words).mT).prod(0)
    by_layout = 0.3 + (pairs.layout[:, 1, None] == learned.layout[:, 1])
    kernel *= by_layout.where(learned.relation % 2 == 1, 1)
    kernel *= pairs.relation[:, None] == learned.relation
    torch.testing.assert_close(scores, kernel @ learned.weights, atol=1e-3, rtol=0)
    assert (learned.relation[strongest] == pairs.relation[:, None]).all()


def test_it_abstains_below_the_threshold_and_explains(model, monkeypatch):
    monkeypatch.setattr(model.methods_[0], "threshold", 0.7)
    known, unknown = model.decide(["v1x o1x with n2xyz", "new new with new"], explain=True)
    assert (known.label, unknown.label) == ("V", None)
    assert known.explanation.split()[1].startswith("+")
    assert 'with n2xyz")' in known.explanation


@pytest.mark.parametrize("source", ["vectors", "paths"])
@pytest.mark.slow
def test_outside_word_lists_carry_over_to_unseen_words(write, source):
    lines = {"vectors": "n{0}xyz {1}.5 {2}.5\n", "paths": "{1}0\tn{0}xyz\t1\n"}[source]
    write(source, "".join(lines.format(n, n % 2, 1 - n % 2) for n in range(80)))
    cases, unseen = generated(400, 0), generated(200, 1, nouns=range(40, 80))
    assert Disambiguator(wordnet="none", tables=[source]).fit(cases).score(unseen) > 0.95
    assert Disambiguator(wordnet="none").fit(cases).score(unseen) < 0.7
    without = Disambiguator(
        wordnet="none", tables=[source], settings={"combined": {"without": [source]}}
    )
    with pytest.raises(SettingError, match="would not use"):
        without.fit(cases)


@pytest.mark.slow
def test_it_ranks_any_number_of_candidates():
    def cases(count, seed):
        draw = random.Random(seed)
        for _ in range(count):
            heads = [f"n{draw.randrange(50)}" for _ in range(draw.randint(2, 6))]
            gold = draw.randrange(len(heads))
            heads[gold] = "magnet"
            yield Ambiguity(tuple(heads), "N" * len(heads), "to", "iron", gold)

    assert Disambiguator(wordnet="none").fit(cases(300, 0)).score(cases(100, 1)) == 1


@pytest.mark.slow
def test_the_same_seed_gives_the_same_file_at_any_thread_count(wordnet):
    files = []
    for threads, seed in ((1, 0), (2, 0), (2, 1)):
        torch.set_num_threads(threads)
        model = Disambiguator(wordnet=wordnet, seed=seed, device="cpu").fit(
            generated(400, 0, 0.2), corpus=corpus()
        )

        model.set_params(seed=0).save("model")
        files.append(Path("model").read_bytes())
    assert files[0] == files[1] != files[2]


@pytest.mark.slow
def test_a_new_process_without_wordnet_or_corpus_predicts_the_same(wordnet, cli, monkeypatch):
    shutil.copytree(wordnet, "wordnet")
    Disambiguator(wordnet="wordnet").fit(
        read_ambiguities("example:pp-train"), corpus=corpus()
    ).save("model")
    expected = cli("predict model example:pp-test --explain").stdout
    shutil.rmtree("wordnet")
    monkeypatch.setenv("NLTK_DATA", "nowhere")
    monkeypatch.setenv("XDG_CACHE_HOME", "nowhere")
    command = [
        sys.executable,
        "-m",
        "wsdcluster",
        "predict",
        "model",
        "example:pp-test",
        "--explain",
    ]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == expected


def test_two_cases_are_enough():
    cases = read_ambiguities(text_source("eat pizza with fork V\nbuy stake in firm N\n"))
    assert Disambiguator(wordnet="none").fit(cases).predict(
        [replace(c, gold=None) for c in cases]
    ) == ["V", "N"]


@pytest.mark.slow
def test_counts_of_untagged_text_describe_verbs_too():
    model = Disambiguator(wordnet="none").fit(
        generated(20, 0), corpus=counted(planted_text(), window=2)
    )
    groups = model.normalizer_.groups(
        Groups.of([Ambiguity.quadruple("c0w0", "c1w0", "with", "new")])
    )
    assert (model.methods_[0].profiler_(groups).dense.norm(dim=1) > 0).tolist() == [
        True,
        True,
        False,
    ]
