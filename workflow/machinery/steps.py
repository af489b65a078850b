"""The steps of workflow/figures.yaml: what each notebook reads and writes."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yte

_WORKFLOW = Path(__file__).parents[1]


@dataclass(frozen=True)
class Step:
    """One run of a notebook. workflow/figures.yaml explains the fields."""

    purpose: str
    notebook: str
    folder: Path
    studies: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    figures: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    latex: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    reported: bool = True
    last: bool = False

    @property
    def source(self) -> Path:
        return _WORKFLOW.parent / "notebooks" / "paper" / f"{self.notebook}.ipynb"

    @property
    def data(self) -> list[Path]:
        """The files among its parameters."""
        values = [each if isinstance(each, list) else [each] for each in self.parameters.values()]
        return [value for listed in values for value in listed if isinstance(value, Path)]

    @property
    def files(self) -> list[Path]:
        names = [f"{name}.{kind}" for name in self.figures for kind in ("png", "pdf")]
        names += [f"{name}.{kind}" for name in self.tables for kind in ("csv", "md")]
        names += [f"{name}.tex" for name in self.latex]
        names += [f"{name}.md" for name in self.texts]
        return [self.folder / name for name in names]

    @property
    def readable(self) -> str:
        """The files that a reader would open."""
        names = [path.name for path in self.files if path.suffix in (".png", ".md")]
        return f"{', '.join(names)} in {self.folder}/"

    def arguments(self, **more: Any) -> str:
        """The notebook's parameters, as JSON."""
        return json.dumps(self.parameters | more | {"figures": self.folder}, default=str)


def read_steps(folder: Path, **variables: Any) -> dict[str, Step]:
    """By the names of their targets. `folder` takes the files of those that name no other."""
    text = (_WORKFLOW / "figures.yaml").read_text(encoding="utf-8")
    declared = yte.process_yaml(text, variables=variables | {"figures": folder})
    return {name: Step(**{"folder": folder} | fields) for name, fields in declared.items()}
