import shutil
from pathlib import Path

import pytest
import torch

from wsdcluster import Disambiguator, InputError, ResourceError
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables import wordnet as module
from wsdcluster.tables.wordnet import find_wordnet


def reached(hierarchy, counts, **options):
    words = hierarchy.words.ids(counts)
    values = torch.tensor(list(counts.values()), dtype=torch.float64)
    table = hierarchy.propagate(
        Table.of(torch.zeros_like(words), words, values, (1, len(hierarchy.words))), **options
    )
    return {
        hierarchy.names[n]: v
        for n, v in zip(table.columns.tolist(), table.values.tolist(), strict=True)
    }


def test_a_count_is_split_between_senses_and_reaches_each_ancestor_once(wordnet):
    counts = reached(find_wordnet(wordnet).nouns, {"spork": 4, "fork": 2})
    assert [
        counts[name] for name in ("spoon", "fork", "cutlery", "division", "entity", "<root>")
    ] == [4, 5, 5, 1, 6, 6]


def test_calvos_weights_for_fork(wordnet):
    counts = reached(find_wordnet(wordnet).nouns, {"fork": 2}, fading=True)
    assert counts["tableware"] == pytest.approx(3 / 5)
    assert counts["entity"] == pytest.approx(1 / 5 + 1 / 4)  # Its other sense is 4 deep.


def test_the_cycle_among_verbs_is_broken(wordnet):
    assert set(reached(find_wordnet(wordnet).hierarchies["V"], {"inhibit": 1})) == {
        "inhibit",
        "restrain",
        "<root>",
    }


@pytest.mark.parametrize("place", ["nltk/corpora/wordnet", "nltk/corpora/wordnet.zip", "debian"])
def test_wordnet_is_found_and_compiled_once(wordnet, monkeypatch, place):
    monkeypatch.setattr("nltk.data.path", [])
    monkeypatch.setenv("NLTK_DATA", "nltk")
    monkeypatch.setattr(module, "DEBIAN_FOLDER", Path("debian"))
    assert find_wordnet() is None
    with pytest.raises(ResourceError, match=r"python -m nltk\.downloader wordnet"):
        Disambiguator("tree-cut").fit(["eat pizza with fork"], ["V"])
    if place.endswith(".zip"):
        shutil.make_archive(place[:-4], "zip", Path(wordnet).parent, Path(wordnet).name)
    else:
        shutil.copytree(wordnet, place)
    assert "spork" in find_wordnet().nouns.words
    monkeypatch.setattr(module, "_compile", None)
    assert "spork" in find_wordnet().nouns.words


def test_a_wrong_path_or_record_is_explained(wordnet, write):
    with pytest.raises(InputError, match=r"has no file data\.noun"):
        find_wordnet(".")
    shutil.copytree(wordnet, "broken")
    write("broken/data.verb", "00000100 03 v 01 eat\n")
    with pytest.raises(InputError, match=r"data\.verb, line 1"):
        find_wordnet("broken")


def test_another_language_comes_from_an_omw_file(wordnet, write, monkeypatch):
    monkeypatch.setattr(module, "find_nltk_data", lambda _: Path(wordnet))
    rows = "# Test\tspa\n00000600-n\tspa:lemma\tCuchara sopera\n"
    rows += "00000600-n\tspa:def\t0\tx\n00000100-a\tlemma\tcapaz\n"
    assert "cutlery" in reached(find_wordnet(write("spa.tab", rows)).nouns, {"cuchara_sopera": 1})
    with pytest.raises(InputError, match=r"3\.0 offsets"):
        find_wordnet(write("other.tab", "00000601-n\tlemma\tcuchara\n"))
