"""The network that `snakemake train` made."""

from pathlib import Path

from rmsl.methods.learned import Network

learned = Network.open(Path(__file__).with_suffix(".npz"))
