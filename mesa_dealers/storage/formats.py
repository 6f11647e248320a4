"""The version of each stored format. A release opens every version up to its own."""

import json
from pathlib import Path
from typing import Any

from mesa_dealers._version import __version__

VERSIONS = {
    "run": 1,
    "scenario": 3,
    "sweep": 1,
    "experiment": 3,
    "analysis": 1,
    "calibration": 1,
    "claims": 1,
    "impact": 2,
}


def stamp(kind: str) -> dict[str, Any]:
    return {"format": f"mesa_dealers.{kind}", "format_version": VERSIONS[kind], "package_version": __version__}


def read_stamped(path: Path, kind: str) -> dict[str, Any]:
    version = VERSIONS[kind]
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != f"mesa_dealers.{kind}":
        raise ValueError(f"{path} does not describe a mesa_dealers {kind}.")
    if content.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"{path} has format version {content.get('format_version')}, and this release reads up to "
            f"{version}. Upgrade mesa_dealers."
        )
    return content
