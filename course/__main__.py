"""The commands behind the targets of course.mk."""

import argparse
import os
import sys
from pathlib import Path

from course import CourseError

SITE = Path("_build/html")


def problem_sets(arguments: argparse.Namespace) -> None:
    from course import handouts

    students = handouts.read_roster(Path(arguments.roster)) if arguments.roster else ["sample"]
    handouts.write(arguments.course, students, arguments.weeks or handouts.WEEKS)


def trial_submissions(arguments: argparse.Namespace) -> None:
    from course import trial

    trial.hand_in(arguments.course, arguments.submissions)


def grade(arguments: argparse.Namespace) -> None:
    from course import grading

    grading.grade(arguments.course, arguments.submissions, arguments.minutes)


def formgrader(arguments: argparse.Namespace) -> None:
    from course import gradebook

    os.chdir(gradebook.prepare(arguments.course))
    os.execv(sys.executable, [sys.executable, "-m", "jupyterlab"])


def feedback(arguments: argparse.Namespace) -> None:
    from course import feedback

    feedback.write(arguments.course)


def slides(arguments: argparse.Namespace) -> None:
    from course import slides

    for deck in slides.build(arguments.site / "slides"):
        print(f"Wrote {deck}")


def pdf(arguments: argparse.Namespace) -> None:
    from course import pdf

    path = arguments.site / "unfolding-peer-grades.pdf"
    print(f"Wrote {path}, {pdf.build(arguments.site, path)} pages")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m course", description=__doc__)
    steps = problem_sets, trial_submissions, grade, formgrader, feedback, slides, pdf
    commands = {run.__name__.replace("_", "-"): run for run in steps}
    parser.add_argument("command", choices=commands)
    parser.add_argument("--course", type=Path, default="my-course", help="the private folder")
    parser.add_argument("--roster", help="a CSV file with a column 'id'")
    parser.add_argument("--weeks", nargs="*", help="the problem sets to write; by default, all")
    parser.add_argument("--submissions", type=Path, default="my-course/submissions")
    parser.add_argument("--minutes", type=float, nargs="?", help="a notebook's time limit")
    parser.add_argument("--site", type=Path, default=SITE, help="the built site")
    arguments = parser.parse_args()
    try:
        commands[arguments.command](arguments)
    except (CourseError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
