"""Reading and writing files.

Input passes through these modules in turn:

1. `sources` and `archives` turn paths, globs and archives into byte streams.
2. `encodings` decodes them.
3. `detection` picks one of the `formats`, whose interface is in `input_format`.
4. That format reads the file. Tables go through `delimited`.

`formats.word_lists` reads word classes, thesauri and vectors from other tools, and `exports` writes them.
"""
