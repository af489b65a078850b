"""Check the workflow's config, and name the run that it describes."""

import difflib
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from rmsl.methods import METHODS
from workflow import benchmark
from workflow.machinery import lean_imports  # noqa: F401

Config = dict[str, Any]

_WORKFLOW = Path(__file__).parent.parent
_WITHOUT_EFFECT = ("reference", "verify_trials", "trials_per_job")


@cache
def _load(name: str) -> Any:
    return yaml.safe_load((_WORKFLOW / name).read_text(encoding="utf-8"))


def checked(config: Config) -> Config:
    """The config with its values typed. A key or value that the schema does not allow is a ValueError."""
    config = {key: value if key == "reference" else typed(value) for key, value in config.items()}
    for key in ("methods", "sigmas", "sensors"):
        if not isinstance(config[key], list):
            config[key] = [config[key]]
    validate(config, "config")
    for method in config["methods"]:
        if ":" not in method and method not in METHODS:
            raise ValueError(
                f"unknown method {method!r}: choose from {', '.join(METHODS)}, or give module:function"
            )
    for site in config["field_sites"]:
        if site not in benchmark.names("sites"):
            raise ValueError(f"unknown site {site!r}: choose from {', '.join(benchmark.names('sites'))}")
    return config


def validate(given: dict[str, Any], kind: str) -> None:
    """Check a "config" or a "study" against workflow/config.schema.yaml."""
    import jsonschema  # after lean_imports

    schema = _load("config.schema.yaml")
    if kind == "study":
        schema = schema["$defs"]["study"] | {"$defs": schema["$defs"]}
    for error in jsonschema.Draft202012Validator(schema).iter_errors(given):
        where = "".join(f"{part}: " for part in error.path if isinstance(part, str))
        if error.validator == "additionalProperties":
            known = list(error.schema["properties"])
            key = next(key for key in error.instance if key not in known)
            close = difflib.get_close_matches(str(key), known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise ValueError(f"{where}unknown key {key!r}; {hint}")
        raise ValueError(where + error.message)


def typed(value: Any) -> Any:
    """YAML leaves 1e-9 as text. So does --config with true, false, and numbers in a list or a mapping."""
    if isinstance(value, dict):
        return {key: typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [typed(item) for item in value]
    if not isinstance(value, str | float):
        return value
    try:
        number = float(value)
    except ValueError:
        return {"true": True, "false": False}.get(str(value), value)
    if number - number != 0:  # NaN and infinity pass a schema's bounds
        return str(value)
    return int(number) if number.is_integer() else number


def default(key: str) -> Any:
    return _load("config.yaml").get(key)


def changes(config: Config) -> Config:
    """The keys that differ from workflow/config.yaml."""
    return {key: value for key, value in config.items() if value != default(key)}


def run_name(config: Config) -> str:
    """The folder under results/ for a config, so that no run overwrites another's."""
    if config["source"] == "reference":
        return "redrawn"
    changed = {key: value for key, value in changes(config).items() if key not in _WITHOUT_EFFECT}
    if not changed:
        return "full"
    digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:8]
    return f"trials-{config['trials']}" + (f"-{digest}" if set(changed) != {"trials"} else "")
