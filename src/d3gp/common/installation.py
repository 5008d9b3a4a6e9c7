"""Where the workflow's files are."""

from pathlib import Path


def workflow_folder() -> Path:
    """Inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "workflow" if (package / "workflow").is_dir() else package.parents[1]
