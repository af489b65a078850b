"""From a file of measurements to a dataset. docs/file-formats.md describes the files.

`_read` runs the stages: bytes and text (`_source`), a table of text (`_formats`, one adapter a format),
a record of each reading (`_layouts`), checks (`_screening`), and snapshots (`_gathering`).
`_account` records what each stage understood.
"""
