"""Where the measured data sets are: downloaded at a pinned commit, or in a folder that the user names."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

DOWNLOADS = Path("results", "field", "data")


@dataclass(frozen=True)
class DataSet:
    """Files by their path below `url`, each with its SHA-256. `name` is the data set's folder.

    An archive's bytes can change, so it has None, and its site checks the table that it makes of it.
    """

    name: str
    url: str
    files: Mapping[str, str | None]

    def copy(self) -> Path | None:
        """The user's own copy, if the environment names one."""
        return Path(os.environ["RMSL_DATA_DIR"], self.name) if os.environ.get("RMSL_DATA_DIR") else None

    def folder(self) -> Path:
        return self.copy() or DOWNLOADS / self.name

    def path(self, name: str) -> Path:
        """Of one file, once all have been checked."""
        self.check(self.folder())
        return self.folder() / name

    def download(self, folder: Path) -> None:
        """Fetch each file that `folder` lacks. One with the wrong SHA-256 is not kept."""
        import pooch

        for name, digest in self.files.items():
            target = folder / name
            try:
                pooch.retrieve(self.url + name, digest, fname=target.name, path=target.parent)
            except (OSError, ValueError) as error:
                raise ValueError(
                    f"cannot download {self.url + name}: {error}\n"
                    f"Set RMSL_DATA_DIR to a folder that holds a copy in {self.name}/."
                ) from error

    def check(self, folder: Path) -> None:
        for name, digest in self.files.items():
            if not (folder / name).is_file():
                raise ValueError(f"{folder} lacks the file {name}")
            if digest and hashlib.sha256((folder / name).read_bytes()).hexdigest() != digest:
                raise ValueError(
                    f"{folder / name} differs from the pinned version: its SHA-256 is not {digest}"
                )
