"""Plots, tables and the HTML report."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from disloc.study.result import Comparison

__all__ = ["write_report"]


def write_report(result: Comparison, folder: str | os.PathLike[str]) -> Path:
    """Writes a study's tables as CSV, its figures as PNG and PDF, and `report.html`, whose path it returns.

    A result that holds the paper's study gets the paper's figures, and its claims beside what was measured.
    """
    from disloc.report.writer import write

    return write(result, Path(folder))
