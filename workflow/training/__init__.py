"""Training the network of `learned`: its simulated scenes, and the fit. docs/learned.md explains both."""

from workflow.training.fitting import train
from workflow.training.scenes import varied_scene

__all__ = ["train", "varied_scene"]
