"""From a file of measurements to a dataset. docs/file-formats.md describes the files.

`read` runs the stages: bytes and text (`source`), a typed table (`formats`, one adapter per format), one
record per reading (`layouts`, with the rules of particular `radios`), validation (`screening`), checks of
the interpretation against the data (`evidence`, `signs`), and grouping into snapshots (`gathering`).
`account` records how each stage interpreted the file, and `refusal` gives the way on if one cannot.
"""
