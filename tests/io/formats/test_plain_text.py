import bz2
import gzip
import lzma
import os
import threading
import unicodedata
import zipfile
from pathlib import Path

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import counted, triples

from wsdcluster import InputError, ResourceError, SettingError, read_counts
from wsdcluster.io import encodings
from wsdcluster.text import reader
from wsdcluster.text.reader import tokenize

TEXT = "le café est très bon\nNA null no “déjà” vu\nle café est là\n"
WORDS = st.sampled_from(
    [
        "a",
        "b",
        "é",
        "日本",
        "eightlen",
        "eightlens",
        "sixteen-letters!",
        "sixteen-letters!a",
        "sixteen-letters!b",
    ]
)


@given(
    st.lists(st.tuples(WORDS, st.sampled_from([" ", "  ", "\t", "\n", " \n\n"]))),
    st.integers(1, 3),
    st.booleans(),
    st.integers(4, 60),
)
def test_counting_equals_the_oracle_at_any_chunk_size(pieces, window, ignore_lines, chunk):
    text = "a b\n" + "".join(word + space for word, space in pieces) + "b"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encodings, "CHUNK_BYTES", chunk)
        patch.setattr(reader, "BATCH_CHARACTERS", chunk)
        patch.setattr(reader, "LONGEST_LINE", chunk)
        patch.setattr("wsdcluster.counting.pair_sums.PENDING_PAIRS", 5)
        counts = counted(text, window=window, ignore_lines=ignore_lines, tokenize=False)
    assert triples(counts) == oracles.pair_counts(text, window, ignore_lines)
    assert counts.frequencies.tolist() == [text.split().count(word) for word in counts.words]


@pytest.mark.parametrize("chunk", [7, 1 << 19])
@pytest.mark.parametrize(
    "saved",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n", "\n\n", " \n")),
        unicodedata.normalize("NFD", TEXT).encode(),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.strip().encode() + b"\x1a",
        *(packer.compress(TEXT.encode()) for packer in (bz2, lzma)),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_a_file_as_people_save_it_counts_the_same(write, monkeypatch, saved, chunk):
    monkeypatch.setattr(encodings, "CHUNK_BYTES", chunk)
    counts = read_counts(write("text", saved), format="text")
    assert triples(counts) == oracles.pair_counts(TEXT.replace("“déjà”", "“ déjà ”"))


def test_windows_1252_is_read_with_a_notice(write, caplog):
    counts = read_counts(write("text", ("plain words\n" * 60_000 + "très bon\n").encode("latin-1")))
    assert triples(counts)["très", "+1", "bon"] == 1
    assert caplog.text.count("read as Windows-1252") == 1


def test_an_encoding_that_shows_too_late_must_be_named(write):
    write("text", ("plain words\n" * 90_000 + "très bon\n").encode("latin-1"))
    with pytest.raises(InputError, match=r"line 90001: a byte is not valid UTF-8.*--encoding"):
        read_counts("text")
    assert triples(read_counts("text", encoding="cp1252"))["très", "+1", "bon"] == 1


def test_other_encodings_must_be_named(write):
    write("text", "это очень хороший день\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 1: a byte is not valid.*--encoding cp1251"):
        read_counts("text")
    assert "день" in read_counts("text", encoding="cp1251").words
    with pytest.raises(SettingError, match="unknown encoding"):
        read_counts("text", encoding="rot13")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04 a spreadsheet", "binary"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (gzip.compress(TEXT.encode())[:10] + b"\xff" * 40, "damaged"),
        (lzma.compress(TEXT.encode())[:-12], "cut short"),
        (bz2.compress(TEXT.encode())[:-12], "cut short"),
        (TEXT.encode() + "très".encode("latin-1"), "line 4: a byte is not valid UTF-8"),
        ("le café\n".encode() + "très là".encode("latin-1"), "line 2: a byte is not valid UTF-8"),
        (b"a b\nc " + b"x" * 10_001, "line 2: a token is longer than 10,000"),
        (b"x" * 2_000_000, "a token is longer"),
        (b"one\nword\nlines\n", "no co-occurrence"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_explained(write, content, message):
    with pytest.raises(InputError, match=f"^text.*{message}"):
        read_counts(write("text", content))


def test_a_file_that_is_not_what_its_name_says_is_refused(write):
    with pytest.raises(InputError, match=r"misnamed.*Not a gzipped file"):
        read_counts(write("text.gz", TEXT))


def test_one_enormous_line(write):
    assert triples(read_counts(write("text", "ab cd " * 300_000))) == {
        ("ab", "+1", "cd"): 300_000,
        ("cd", "+1", "ab"): 299_999,
    }


def test_folders_globs_pipes_and_saved_counts(write):
    write("corpus/a.txt", "x y")
    write("corpus/deep/b.txt", "x y")
    write("corpus/README.md", "not data")
    write("corpus/.hidden", b"\0")
    os.mkfifo("pipe")
    threading.Thread(target=write, args=("pipe", "x y\nx y")).start()
    read_counts("corpus", ignore_lines=True).save("saved")
    read_counts("corpus").save("corpus/counts")
    for inputs in ("corpus", "corpus/**/*.txt", ["corpus/a.txt", "corpus/deep"], "pipe", "saved"):
        assert triples(read_counts(inputs)) == {("x", "+1", "y"): 2}
    with pytest.raises(InputError, match=r"Did you mean 'a\.txt'"):
        read_counts("corpus/b.txt")
    with pytest.raises(InputError, match="no such file"):
        read_counts("~no-such-user/a.txt")


def test_nltk_corpora_are_read_from_their_zip_files(write, monkeypatch):
    write("nltk/corpora/other", "")
    with zipfile.ZipFile("nltk/corpora/brown.zip", "w") as archive:
        archive.writestr("brown/ca01", "\tThe/at jury/nn said/vbd\n")
        archive.writestr("brown/cats.txt", "ca01 news\n")
    monkeypatch.setenv("NLTK_DATA", "nltk")
    monkeypatch.setattr("nltk.data.path", [])
    assert set(triples(read_counts("nltk:brown", lowercase=True))) == {
        ("the", "+1", "jury"),
        ("jury", "+1", "said"),
    }
    with pytest.raises(ResourceError, match=r"python -m nltk\.downloader ppattach"):
        read_counts("nltk:ppattach/training")


def test_raw_prose_is_split(write):
    write("prose", "Mr. Lee didn't pay $1,200.50, sadly. \"Ann's U.S. shop closed,\" he said.\n")
    assert "closed" in read_counts("prose").words
    assert [" ".join(s) for s in tokenize(Path("prose").read_text())] == [
        "Mr. Lee did n't pay $ 1,200.50 , sadly .",
        '" Ann \'s U.S. shop closed , " he said .',
    ]


@pytest.mark.parametrize(
    ("text", "sentences"),
    [
        ("It grew. It fell! Why? No idea.", 4),
        ("We used E. Coli here.", 1),
        ("It grew. then fell.", 1),
        ("See it in spp. S. typhi too.", 1),
    ],
)
def test_futrelles_sentence_splitter(text, sentences):
    assert len(tokenize(text, tokenizer=1)) == sentences


@given(st.text(st.sampled_from("aB1 .,'\"-$é日कि!?nts")))
def test_tokenizing_loses_no_character(text):
    assert "".join(word for sentence in tokenize(text) for word in sentence) == "".join(
        text.split()
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Go👏🏿 🇫🇮🇸🇪 👨‍👩‍👦! ☀️ ;-) ok", "Go 👏🏿 🇫🇮 🇸🇪 👨‍👩‍👦 ! ☀️ ;-) ok"),
        ("(@ann_b, #tea2go #1)", "( @ann_b , #tea2go # 1 )"),
        (
            "See http://example.org/x?y=1&z, or a.b@example.org.",
            "See http://example.org/x?y=1&z , or a.b@example.org .",
        ),
        ("خانه\u200cها می\u200cروند.", "خانه\u200cها می\u200cروند ."),
        ("L’eau qu'il n'a jusqu'à l'été d'Yves", "L' eau qu' il n' a jusqu' à l' été d' Yves"),
        ("D'Amato's o'clock c'mon I'm aujourd'hui", "D'Amato 's o'clock c'mon I 'm aujourd'hui"),
        ("བོད་ ꦧꦱꦗꦮ ತಾಯಿ", "བོད ་ ꦧꦱꦗꦮ ತಾಯಿ"),
    ],
)
def test_tokens_stay_whole(text, expected):
    assert [word for words in tokenize(text) for word in words] == expected.split()


def test_a_zero_width_space_separates_words():
    assert triples(counted("นก\u200bบิน\n")) == {("นก", "+1", "บิน"): 1}


def test_markers_add_boundary_and_number_tokens():
    counts = counted("grew 12 3.5 40%\n\n", markers=True)
    order = ["$pre2$", "$pre1$", "grew", "$int$", "$real$", "$pct$", "$pos1$", "$pos2$"]
    assert triples(counts) == oracles.pair_counts(" ".join(order))
