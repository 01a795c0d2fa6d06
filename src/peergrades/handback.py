"""From a fit to what an instructor hands back: tables, a filled gradebook and feedback pages."""

from peergrades.classroom.handback.feedback import write_feedback
from peergrades.classroom.handback.gradebook import fill_gradebook
from peergrades.classroom.handback.grading import graders
from peergrades.classroom.handback.review import marks, works_to_check
from peergrades.classroom.handback.spreadsheets import write_table
from peergrades.posterior.explanation import explain

__all__ = [
    "explain",
    "fill_gradebook",
    "graders",
    "marks",
    "works_to_check",
    "write_feedback",
    "write_table",
]
