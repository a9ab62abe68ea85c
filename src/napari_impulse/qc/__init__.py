"""The quality-control report: one page for people, with a CSV beside it. `write_qc` is the way in."""

from .summaries import Restored
from .writing import is_qc, require_writable, write_qc

__all__ = ["Restored", "is_qc", "require_writable", "write_qc"]
