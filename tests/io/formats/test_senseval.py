import pytest
from samples import senseval

from wsdcluster import InputError
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.reader import read_sentences

ORIGINAL = """<?xml version="1.0"?>
<corpus lang='english'>
<lexelt item="bank.n">
<instance id="bank.1" docsrc="X">
<answer instance="bank.1" senseid="shore"/>
<answer instance="bank.1" senseid="edge"/>
<context>
Salt & pepper , 3 < 4 &amp; the
<head>banks</head> .
</context>
</instance>
<instance id="bank.2"><context>No <head>bank</head></context></instance>
"""


def read(path):
    return list(read_sentences(path, ReadOptions()))


def test_the_original_files_need_not_be_well_formed(write):
    first, second = read(write("sample.xml", ORIGINAL))
    assert first.words == "Salt & pepper , 3 < 4 & the banks .".split()
    assert (first.senses, first.tags, first.document) == ({9: "shore"}, [], "bank.1")
    assert (second.words, second.senses) == (["No", "bank"], {1: ""})  # For an answer key.


def test_nltks_version_has_tags(write):
    (sentence,) = read(write("bank.pos", senseval([["the", "bank"]], ["money"])))
    assert (sentence.tags, sentence.senses) == (["DT", "NN"], {1: "money"})


def test_a_file_that_is_cut_short_is_refused(write):
    with pytest.raises(InputError, match="line 4: this <instance> has no"):
        read(write("sample.xml", ORIGINAL[: ORIGINAL.index("</context>")]))
