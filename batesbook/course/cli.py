"""The ``batesbook course`` sub-commands. nbgrader is imported only once one of them runs."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from batesbook import checks

#: Modules that come with the package's optional `course` dependencies.
_EXTRA = ("nbgrader", "jupytext", "ipykernel", "psutil", "latex2mathml")


def add_commands(subparsers: Any) -> None:
    """Add ``course`` to the sub-commands of an argument parser."""
    about = "Make an nbgrader course from the book's assignments, and grade it."
    course = subparsers.add_parser(
        "course", help="make and grade a course", description=about
    )
    commands = course.add_subparsers(
        dest="course_command", metavar="COMMAND", required=True
    )

    def command(name: str, run: Any, summary: str) -> Any:
        parser = commands.add_parser(name, help=summary, description=summary)
        parser.add_argument(
            "directory", metavar="DIR", type=Path, help="the course folder"
        )
        parser.set_defaults(run=run)
        return parser

    init = command("init", _init, "make a course, or release your changes to one")
    grade = command(
        "grade", _grade, "run the submissions, and write feedback and grades.csv"
    )
    report = command(
        "report", _report, "bring feedback and grades.csv up to date with your marks"
    )
    export = command(
        "export", _export, "fill in the platform's worksheet, and zip the feedback"
    )
    for parser in (grade, report, export):
        parser.add_argument(
            "assignment", metavar="ASSIGNMENT", help="its name, or its number"
        )
        parser.add_argument(
            "--reveal",
            action="store_true",
            help="put the hidden checks and the model answers in the feedback",
        )
    _add_init_arguments(init)
    _add_grade_arguments(grade)
    _add_export_arguments(export)


def _add_init_arguments(init: argparse.ArgumentParser) -> None:
    init.add_argument(
        "--seed", type=int, metavar="N", help="varies the parameters (default: 0)"
    )
    init.add_argument(
        "--sources",
        type=Path,
        metavar="FOLDER",
        help="the text notebooks (default: assignments/ in the checkout)",
    )
    init.add_argument(
        "--lab",
        type=Path,
        metavar="FOLDER",
        help="the book's _build/html/live, from which to make a lab in the browser",
    )
    init.add_argument(
        "--sample",
        action="store_true",
        help="also write a made-up download and worksheet, to rehearse with",
    )


def _add_grade_arguments(grade: argparse.ArgumentParser) -> None:
    grade.add_argument(
        "submissions",
        metavar="SUBMISSIONS",
        type=Path,
        nargs="?",
        help="the download from Moodle, Canvas, Blackboard, Brightspace or Gradescope; a folder "
        "or zip of files or folders named for the students; or one STUDENT.ipynb. Without it, "
        "your own notebook is tried and nothing is stored.",
    )
    grade.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="for a cell (default: Execute.timeout in nbgrader_config.py, or 60)",
    )
    grade.add_argument(
        "--memory",
        type=float,
        default=2000,
        metavar="MB",
        help="for a notebook (default: 2000)",
    )
    grade.add_argument(
        "--unconfined",
        action="store_true",
        help="let the notebooks read, write and connect wherever you can",
    )


def _add_export_arguments(export: argparse.ArgumentParser) -> None:
    export.add_argument(
        "worksheet",
        metavar="WORKSHEET",
        type=Path,
        nargs="?",
        help="as downloaded from Moodle, Canvas, Blackboard or Brightspace",
    )
    export.add_argument(
        "--column", metavar="HEADING", help="the column to fill in, or part of its name"
    )
    export.add_argument(
        "--no-scale",
        action="store_true",
        help="write the points as they are, even if the column has another maximum",
    )
    export.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="for the filled-in copy and feedback.zip (default: DIR/export/ASSIGNMENT)",
    )


def _require_course_extra() -> None:
    for module in _EXTRA:
        if find_spec(module) is None:
            raise ImportError(
                f'the course commands need {module}: run  pip install -e ".[course]"  '
                "in the checkout"
            )


def _init(args: argparse.Namespace) -> None:
    seed = None if args.seed is None else checks.integer("--seed", args.seed, 0, 10**18)
    _require_course_extra()
    from batesbook.course.preparing.create import create

    create(args.directory, seed, args.sources, args.lab, args.sample)


def _grade(args: argparse.Namespace) -> None:
    seconds = args.timeout
    if seconds is not None:
        seconds = checks.real("--timeout", seconds, least=1, most=86400)
    megabytes = checks.real("--memory", args.memory, least=200, most=1e7)
    _require_course_extra()
    from batesbook.course.grading.grade import Limits, grade, trial

    limits = Limits(seconds, megabytes, confined=not args.unconfined)
    if args.submissions is None:
        trial(args.directory, args.assignment, limits)
    else:
        grade(args.directory, args.assignment, args.submissions, limits, args.reveal)


def _report(args: argparse.Namespace) -> None:
    _require_course_extra()
    from batesbook.course.returning.report import report

    report(args.directory, args.assignment, args.reveal)


def _export(args: argparse.Namespace) -> None:
    _require_course_extra()
    from batesbook.course.returning.export import export

    export(
        args.directory,
        args.assignment,
        worksheet=args.worksheet,
        heading=args.column,
        out=args.out,
        scale=not args.no_scale,
        reveal=args.reveal,
    )
