import numpy as np
import pytest
import scipy.io
import scipy.sparse
from samples import triples

from wsdcluster import Ambiguity, BrownClustering, InputError, read_ambiguities, read_counts

PAIRS = [("red", "wine", 1200), ("red", "rose", 30), ("dry", "wine", 7)]
EXPECTED = {(first, "+1", second): count for first, second, count in PAIRS}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{} {}\t{}"),
        ("", "{} {} {}"),
        ("", '"{} {}"\t"{}"'),
        ("", "{}\t{}\t{}"),
        ("", "{2:7} {0} {1}"),
        ("", "{2}\t{0}\t{1}"),
        ("word1,word2,count\n", "{},{},{}"),
        ("ngram;freq\n", "{} {};{}"),
        ("", "{0} {1}\t1990\t{2}\t5\n{0} {1}\t1991\t0\t0"),
        ("", "{} {}\t1990,{},5\t1991,0,0"),
        ("red\t1230\n", "{0} {1}\t{2}\n{0} {1} too\t1"),
        ("", "{} {} is good\t{}"),
    ],
)
def test_counted_pairs_keep_their_counts(write, header, row):
    counts = read_counts(write("pairs", header + "".join(row.format(*p) + "\n" for p in PAIRS)))
    assert triples(counts) == EXPECTED
    assert dict(zip(counts.words, counts.frequencies.tolist(), strict=True))["red"] == 1230


def test_longer_ngrams_give_the_window(write):
    counts = read_counts(write("grams", "a b c\t3\na b\t5\nb c\t4\n"), window=2)
    assert triples(counts) == {("a", "+1", "b"): 5, ("b", "+1", "c"): 4, ("a", "+2", "c"): 3}


@pytest.mark.parametrize(
    ("text", "chosen", "other"),
    [
        ("pot of tea\ncup of milk\nfine green tea\n", "triples", "text"),
        ("red wine 12\ndry wine 7\n", "counted n-grams", "text"),
        ("very red wine 12\nquite dry wine 7\n", "triples", "ngrams"),
    ],
)
def test_a_second_plausible_reading_is_named_with_its_flag(write, caplog, text, chosen, other):
    first = triples(read_counts(write("input", text)))
    assert f"input is read as {chosen}." in caplog.text
    assert f"--format {other}" in caplog.text
    caplog.clear()
    assert triples(read_counts("input", format=other)) != first
    assert caplog.text == ""


def test_matrices(write):
    dense = np.array([[0, 4, 1], [2, 0, 0], [0, 0, 3]])
    expected = {(str(i), "+1", str(j)): dense[i, j] for i, j in zip(*dense.nonzero(), strict=True)}
    scipy.io.mmwrite("a.mtx", scipy.sparse.coo_array(dense))
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.csc_array(dense))
    np.savez("dense.npz", dense)
    for name in ("a.mtx", "sparse.npz", "dense.npz"):
        assert triples(read_counts(name)) == expected
    assert len(BrownClustering(2).fit(read_counts("a.mtx")).labels_) == 3
    np.savez("wide.npz", dense[:1])
    assert triples(read_counts("wide.npz")) == {
        ("0", "with", "column 1"): 4,
        ("0", "with", "column 2"): 1,
    }
    np.savez("objects.npz", np.array([{}], dtype=object))
    np.savez("negative.npz", -dense)
    write("cut.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 4\n1 1 5\n")
    for name, message in (
        ("objects.npz", "one matrix"),
        ("negative.npz", "not negative"),
        ("cut.mtx", "not a whole"),
    ):
        with pytest.raises(InputError, match=f"^{name}.*{message}"):
            read_counts(name)


def test_a_bad_row_of_counts_is_named(write):
    with pytest.raises(InputError, match="line 21: expected words and a count"):
        read_counts(write("pairs", "red wine\t3\n" * 20 + "dry wine\n"))
    with pytest.raises(InputError, match="line 1: expected words and a count"):
        read_counts(write("pairs", "dry wine\tNaN\n" + "red wine\t3\n" * 4))
    with pytest.raises(InputError, match="line 1: the third column holds only numbers"):
        read_counts(write("table.csv", "a,b,3\nc,d,4\n"), format="triples")


@pytest.mark.parametrize("header", ["w1,w2,w3,label\n", ""])
def test_labels_may_be_words(write, header):
    write("nouns.csv", f"{header}tea,pot,lid,left\nsteel,tea,pot,Right\n")
    assert [(item.words, item.gold) for item in read_ambiguities("nouns.csv", "compound")] == [
        (("tea", "pot", "lid"), 0),
        (("steel", "tea", "pot"), 1),
    ]
    write("cases", "pour tea into cups verb\n")
    assert read_ambiguities("cases") == [Ambiguity.quadruple("pour", "tea", "into", "cups", "V")]


def test_a_header_is_believed(write):
    write("cases.csv", "verb,noun1,preposition,label\npour,tea,into,V\n")
    with pytest.raises(InputError, match="line 1: the header has no column noun2"):
        read_ambiguities("cases.csv")
    write("cases.csv", "verb,noun1,preposition,thing,label\npour,tea,into,cups,V\n")
    assert read_ambiguities("cases.csv") == [
        Ambiguity.quadruple("pour", "tea", "into", "cups", "V")
    ]
    write("nouns.csv", "noun1,noun2,label\ntea,pot,L\n")
    with pytest.raises(InputError, match="no column noun3"):
        read_ambiguities("nouns.csv", "compound")


def test_ngrams_whose_counts_are_all_zero_are_named(write):
    with pytest.raises(InputError, match="a count above 0"):
        read_counts(write("file", "red wine\t0\ndry wine\t0\n"))


@pytest.mark.parametrize("counts", [(1, 2), (1, 0.5, 2.5)])
def test_a_few_small_counts_are_no_row_numbers(write, counts):
    write("file", "".join(f"red wine{at}\t{count}\n" for at, count in enumerate(counts)))
    assert read_counts("file").total == sum(counts)
