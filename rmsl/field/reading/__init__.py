"""From a file of measurements to a dataset. docs/file-formats.md describes the files.

`_read` runs the stages: bytes and text (`_source`), a table of text (`_formats`, one adapter per format),
one record per reading (`_layouts`), validation (`_screening`), and grouping into snapshots (`_gathering`).
`_account` records how each stage interpreted the file.
"""
