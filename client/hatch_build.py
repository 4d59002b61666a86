"""Builds the client alone, from the packages that the whole project has too."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ClientPackages(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """They are beside this folder in a checkout, and in it in a source archive."""
        root = Path(self.root)
        for name in ("bfo_client", "bfo_core"):
            build_data["force_include"][str(root / name if (root / name).is_dir() else root.parent / name)] = name
