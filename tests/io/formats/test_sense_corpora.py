"""SemCor's tag files, and the unified XML with its key file."""

import gzip
import shutil
from pathlib import Path

import pytest
from wordnet_samples import key, sentences, tag_file, write_unified

from wsdcluster import InputError
from wsdcluster.senses.wordnet_tagger import read_annotated

TEXT = list(sentences(5))


def read(inputs):
    found = read_annotated(inputs, {})
    return [[(x.text.replace(" ", "_"), " ".join(x.keys)) for x in each] for each in found]


def test_every_layout_gives_the_same_senses(write, monkeypatch, tmp_path):
    write("nltk/corpora/semcor/brown1/tagfiles/br-a01.xml", tag_file(TEXT, quoted=True))
    write("nltk/corpora/semcor/semcor.dtd", "<!ELEMENT s (wf | punc)+>")
    monkeypatch.setenv("NLTK_DATA", str(tmp_path / "nltk"))
    Path("folder").mkdir()
    unified = write_unified("folder/a", TEXT)
    for name in ("a.data.xml", "a.gold.key.txt"):
        write(f"{name}.gz", gzip.compress(Path("folder", name).read_bytes()))
    shutil.make_archive("both", "zip", "folder")
    layouts = [
        write("br-a01", tag_file(TEXT)),
        write("one-line", tag_file(TEXT).replace("\n", "")),
        write("indented", tag_file(TEXT).replace(">", ">\n  ").replace("</", "\n</")),
        "nltk:semcor", unified, "folder", "folder/*", "both.zip", "a.data.xml.gz",
    ]  # fmt: skip
    for layout in layouts:
        assert read(layout) == [[(word, sense) for word, _, sense in each] for each in TEXT], layout


def test_what_a_tag_file_says_of_each_word(write):
    words = {
        "cmd=done pos=NN lemma=year lexsn=1:28:02::;1:28:01::": ("n", ("year%1:28:02::", "year%1:28:01::")),
        "cmd=done pos=JJ lemma=each lexsn=5:00:00:all(a):00": ("a", ("each%5:00:00:all:00",)),
        "cmd=done pos=NNP lemma=group lexsn=1:03:00:: pn=group": ("", ()),
        "cmd=done pos=VBD ot=notag": ("", ()),
        "cmd=ignore pos=RB": ("", ()),
        "cmd=tag pos=NNS": ("n", None),
        "cmd=tag pos=NNP": ("", None),
    }  # fmt: skip
    content = "".join(f"<wf {attributes}>word</wf>\n" for attributes in words)
    (tokens,) = read_annotated(write("a", f"<s snum=1>\n{content}<punc>&</punc>\n</s>\n"), {})
    assert [(token.pos, token.keys) for token in tokens] == [*words.values(), ("", ())]


def test_a_key_file_may_give_several_senses_in_a_row_or_in_two(write):
    first, second = key("bank"), key("bank", rank=2)
    name = write_unified("a", [[("bank", "NN", f"{first} {second}")]])
    assert read(name) == [[("bank", f"{first} {second}")]]
    write("a.gold.key.txt", f"d0.s0.t0 {first}\r\n\r\nd0.s0.t0\t{second}\r\n")
    assert read(name) == [[("bank", f"{first} {second}")]]


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("a.data.xml", lambda text: text[: text.rindex("<sentence")], "ends before"),
        ("a.data.xml", lambda text: text.replace("</wf>", "", 1), r"line 6.*has no </wf>"),
        ("a.data.xml", lambda text: "We see the bank.\n", "no WordNet senses"),
        (
            "a.gold.key.txt",
            lambda text: text + "d0.s0.t0 bank.n.01\n",
            r"key.txt, line \d+.*sense keys",
        ),
        ("a.gold.key.txt", lambda text: text + f"d9.s0.t0 {key('bank')}\n", "no instance d9.s0.t0"),
        ("a.gold.key.txt", None, "NAME.gold.key.txt beside it"),
    ],
)
def test_faults_are_named(file, change, message):
    name, path = write_unified("a", TEXT), Path(file)
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(InputError, match=message):
        read(name)
