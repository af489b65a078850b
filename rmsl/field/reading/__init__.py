"""From a file of measurements to a dataset. docs/file-formats.md describes the files.

`read` runs the stages: bytes and text (`source`), a table of text (`formats`, one adapter per format),
one record per reading (`layouts`), validation (`screening`), and grouping into snapshots (`gathering`).
`account` records how each stage interpreted the file.
"""
