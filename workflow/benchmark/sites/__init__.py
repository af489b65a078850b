"""Each file has a `TITLE`, its `DATA`, and a list of `CASES`."""
