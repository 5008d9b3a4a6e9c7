"""From YAML files and command-line overrides to a validated Config."""

import difflib
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from d3gp.common.errors import InputError, warn
from d3gp.common.files import read_text
from d3gp.config.schema import Config
from d3gp.config.section import Section

DEFAULT_FILE = Path("config/config.yaml")
SITE_FILE = Path("config/site.yaml")
TARGETS = ("all", "plan", "figures", "export", "download")  # profiles/target.yaml says why they are files, too

_NOTHING = ("", "~", "null", "Null", "NULL")
_YES = ("true", "yes", "on", "1")


def load_config(files: Sequence[str | Path] = (), overrides: Mapping[str, Any] | None = None) -> Config:
    """Later files win. Files that list no `dimers` are overlays on config/config.yaml."""
    paths = [Path(file) for file in files]
    layers = [layer for path in paths for layer in _layers(path, ())]
    overridden = _normalised(dict(overrides or {}))
    if not any("dimers" in layer for layer in layers):
        default = reduce(_merged, _layers(DEFAULT_FILE, ()))
        layers = [_beneath(default, reduce(_merged, [{}, *layers, overridden])), *layers]
    content = {"site": _read(SITE_FILE)} if SITE_FILE.exists() else {}
    for layer in (*layers, overridden):
        content = _merged(content, layer)
    # A run is called after the last file, unless that file or an override names it.
    if paths and paths[-1].stem != DEFAULT_FILE.stem and "name" not in {**layers[-1], **(overrides or {})}:
        content["name"] = paths[-1].stem  # type: ignore[assignment]
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        problems = "".join(f"\n  {_explained(problem)}" for problem in error.errors())
        in_site = SITE_FILE.exists() and any(problem["loc"][:1] == ("site",) for problem in error.errors())
        places = [*(paths or [DEFAULT_FILE]), *[SITE_FILE] * in_site]
        raise InputError(f"{' or '.join(map(str, places))} needs correcting:{problems}") from None


def _beneath(default: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
    """The default study, without those of its savings that the overlay rules out and does not ask for itself."""

    def said(layer: dict[str, Any], section: str, key: str, otherwise: str = "") -> str:
        part = layer.get(section)
        return str(part.get(key, otherwise) if isinstance(part, dict) else otherwise).strip().lower()

    functional, other_features = (
        said(default, "dft", "functional", "pbe"),
        said(overlay, "learning", "features", "pair") != "pair",
    )
    ruled_out = {
        "prior": other_features
        or said(overlay, "dft", "functional", functional) != functional
        or said(overlay, "refit", "enabled") in _YES
        or bool(overlay.get("dispersion")),
        "two_levels": other_features or said(overlay, "reference", "correction_basis") == "none",
    }
    for key in (key for key, out in ruled_out.items() if out and not said(overlay, "learning", key)):
        if said(default, "learning", key) not in ("", "none", "false"):
            warn(f"your changes to {DEFAULT_FILE} rule out its learning.{key}, so the study does without.")
            default = default | {
                "learning": {name: value for name, value in default["learning"].items() if name != key}
            }
    return default


def _layers(path: Path, extended_by: tuple[Path, ...]) -> list[dict[str, Any]]:
    if path.resolve() in extended_by:
        raise InputError(f"{path} extends itself. Remove one `extends`.")
    content = _read(path)
    base = content.pop("extends", None)
    return [*(_layers(path.parent / str(base), (*extended_by, path.resolve())) if base else []), content]


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text for the schema to convert, so that the SMILES NO does not become false."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"the key {key.value} is repeated", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _read(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(read_text(path).expandtabs(2), Loader=_TextLoader) or {}
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", error)
        raise InputError(f"{place}: {problem}. Check the indentation, and quote text such as SMILES.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of the form `key: value`.")
    return _normalised(content)


def _normalised(content: Any, keep_case: bool = False) -> Any:
    """Keys in lower case (but not the names of monomers), and None for YAML's ways to say nothing."""
    if isinstance(content, list):
        return [_normalised(item) for item in content]
    if not isinstance(content, Mapping):
        return None if content in _NOTHING else content
    items = {str(key) if keep_case else str(key).strip().lower(): value for key, value in content.items()}
    if not keep_case and isinstance(items.get("kind"), str):
        items["kind"] = items["kind"].strip().lower()
    return {key: _normalised(value, keep_case=key == "monomers") for key, value in items.items()}


def _merged(base: Any, top: Any) -> Any:
    if top is None and isinstance(base, dict):  # a section whose keys are all commented out
        return base
    if not (isinstance(base, dict) and isinstance(top, dict)) or {"smiles", "file"} & top.keys():
        return top
    return base | {key: _merged(base.get(key), value) for key, value in top.items()}


def _explained(problem: ErrorDetails) -> str:
    place = ".".join(f"entry {part + 1}" if isinstance(part, int) else part for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        key = str(problem["loc"][-1])
        homes = [section.__name__.lower() for section in Section.__subclasses__() if key in section.model_fields]
        close = difflib.get_close_matches(key, known_keys(Section) - {key}, n=1)
        remedy = "Check the section that it stands in." if homes else f"Did you mean {close[0]}?" if close else ""
        return f"{place}: unknown key. {remedy or 'Remove it; docs/config.md lists the keys.'}"
    if problem["type"] == "missing":
        return f"{place}: missing. Add it."
    message = problem["msg"].removeprefix("Value error, ")
    found = f" (found {problem['input']!r})" if isinstance(problem["input"], str | int | float) else ""
    return f"{place}: {message}{found}" if place else message


def known_keys(section: type[Section]) -> set[str]:
    return set(section.model_fields).union(*map(known_keys, section.__subclasses__()))
