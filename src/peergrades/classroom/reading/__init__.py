"""From an instructor's file to a table of peer grades."""

from peergrades.classroom.reading.read import read_grades

__all__ = ["read_grades"]
