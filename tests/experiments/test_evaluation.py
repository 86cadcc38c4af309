import numpy as np
import pytest
from samples import counted, planted_text
from scipy.stats import binomtest
from sklearn.metrics import mutual_info_score, v_measure_score

from wsdcluster import Ambiguity, Disambiguator, InputError, LinThesaurus, evaluate
from wsdcluster.core.ambiguity import Decision
from wsdcluster.experiments.decision_scores import (
    calibration_error,
    coverage_curve,
    mcnemar,
    wilson_interval,
)


def test_coverage_precision_and_accuracy_for_each_method(write):
    write("gold", "a b p c V\na b p d N\na b p d V\nx y p z N\nx y of z V\n")
    training = ["a b p c", "a b p d"], "VN"
    alone = evaluate(Disambiguator("words", wordnet="none").fit(*training), "gold")
    assert [alone[key] for key in ("n", "coverage", "precision", "accuracy")] == pytest.approx(
        [5, 0.6, 2 / 3, 0.4]
    )
    chain = evaluate(
        Disambiguator("words+default", wordnet="none").fit(*training), "gold", exclude=["OF"]
    )
    assert (chain["n"], chain["accuracy"]) == (4, 0.75)
    assert [(m["method"], m["decided"], m["precision"]) for m in chain["methods"]] == [
        ("words", 3, 2 / 3),
        ("default", 1, 1),
    ]


def test_gold_without_labels_is_refused(write):
    with pytest.raises(InputError, match="gold: has no labelled case"):
        evaluate(Disambiguator("default", wordnet="none").fit(), write("gold", "a b of c\n"))


@pytest.mark.parametrize(("first", "second"), [(0, 7), (12, 25), (30, 30), (900, 1000)])
def test_the_interval_and_mcnemars_test_agree_with_scipy(first, second):
    reference = binomtest(first, first + second)
    assert wilson_interval(first, first + second) == pytest.approx(
        tuple(reference.proportion_ci(method="wilson")), abs=1e-6
    )
    one = np.array([True] * first + [False] * second + [True, False])
    assert mcnemar(one, np.array([*~one[:-2], True, False])) == pytest.approx(reference.pvalue)


def test_calibration_and_the_coverage_curve():
    def decided(probability, right):
        return Decision(
            Ambiguity.quadruple("a", "b", "p", "c", "V" if right else "N"),
            0,
            "combined",
            (probability, 1 - probability),
        )

    decisions = [decided(0.95, True)] * 2 + [decided(0.65, True), decided(0.65, False)]
    assert calibration_error(decisions) == pytest.approx((0.05 + 0.15) / 2)
    assert coverage_curve(decisions) == [(0.5, 1), (1, 0.75)]


def test_any_classes_are_scored_on_a_text_and_its_tags(write):
    words, tags = (
        "the cat saw a dog and the dog ran off".split(),
        "DT NN VB DT NN CC DT NN VB RP".split(),
    )
    classes = {"the": 1, "a": 1, "and": 1, "cat": 2, "dog": 2, "saw": 2, "ran": 3}
    figures = evaluate(classes, write("tagged", " ".join(map("{}/{}".format, words, tags))))
    labels = [classes.get(word, 0) for word in words]
    assert figures["mutual_information"] == pytest.approx(
        mutual_info_score(labels[:-1], labels[1:]) / np.log(2)
    )
    assert figures["v_measure"] == pytest.approx(v_measure_score(tags, labels))
    assert (figures["many_to_one"], figures["coverage"], figures["classes"]) == (0.8, 0.9, 3)


def test_a_thesaurus_is_scored_on_ratings(write):
    thesaurus = LinThesaurus().fit(counted(planted_text(), window=2))
    pairs = sorted(
        [("c0w0", "c0w1"), ("c0w0", "c1w0"), ("c0w0", "c2w0")],
        key=lambda pair: thesaurus.similarity(*pair),
    )
    write(
        "rated",
        "".join(f"{a}\t{b}\t{rank}\n" for rank, (a, b) in enumerate([*pairs, ("c0w0", "unknown")])),
    )
    assert evaluate(thesaurus, "rated") == {"n": 4, "coverage": 0.75, "spearman": pytest.approx(1)}
