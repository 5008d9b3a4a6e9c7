"""The Snakefile of every folder from `d3gp init` imports this name, so it never moves."""

from d3gp.study.folder import workflow_folder

__all__ = ["workflow_folder"]
