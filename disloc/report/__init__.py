"""The report of a study: its tables, its figures and one HTML page."""

from disloc.report.writer import write_report

__all__ = ["write_report"]
