"""What students get: the released notebooks and all that they need to run them, with no answer."""

import sys

import nbformat

from batesbook.course.preparing import wheel

FOLDER = "students"
#: The id of the cell that `with_instructions` adds.
NOTE_ID = "before-you-start"

_NOTE = """\
**Before you start.** This notebook needs the package `batesbook`, which is in `students.zip` from
your lecturer. Unpack that, run `python -m pip install -r requirements.txt` in its folder, and
start `jupyter lab`. Its `README.md` has the steps. On Colab, upload the `.whl` file from it and
run `%pip install {wheel}` in a new cell."""

_INSTRUCTIONS = """\
# Working on the assignments

This folder holds a notebook for each assignment, and the package `batesbook` that they use.
Choose one way to run them.

## On your own computer

Install Python {python}, the version that your work is graded with. Open a terminal in this
folder, and type

    python3 -m venv .venv
    source .venv/bin/activate
    python -m pip install -r requirements.txt
    jupyter lab

On Windows the first two lines are

    py -{python} -m venv .venv
    .venv\\Scripts\\activate

The third line downloads the libraries, in the versions that the grader has. Next time you need
only the second and the last.

## On Colab

Upload the notebook. Upload `{wheel}` to the session's files, and run this in a new cell:

    %pip install {wheel}

Colab forgets the file when the session ends. You may leave the cell in: the grader skips it.

Colab has other versions of the libraries than the grader, and code that works there can fail here.
For example, recent versions of NumPy have `np.trapezoid` but no `np.trapz`. So heed every
`DeprecationWarning`, and if you can, run the notebook once with the versions in `requirements.txt`.

## In the browser, if your lecturer has given you the address of a lab

There is nothing to install, and code runs about ten times more slowly.

Your edits are kept in that browser on that computer, and nowhere else. They are lost if you clear
its site data or work in a private window. So after each sitting save the notebook, and choose
File > Download. To go on from such a copy, drag it into the list of files. To start afresh,
delete the notebook there, and the lecturer's version comes back.

## Handing in

Restart the kernel, run all cells, and save. Hand in the `.ipynb` file itself, not a PDF of it.
You need not rename it, unless your lecturer asks you to.

The grader runs your notebook alone, and installs nothing. So use only the libraries in
`requirements.txt`, and no file of your own, no network and no pool of processes. To hand in a
photograph of a derivation, paste it into your written answer: a link to a file will not do.
"""


def with_instructions(data: bytes) -> bytes:
    """A released notebook that says at its top how to install what it needs."""
    notebook = nbformat.reads(data.decode(), 4)
    cell = nbformat.v4.new_markdown_cell(_NOTE.format(wheel=wheel.name()), id=NOTE_ID)
    if notebook.nbformat_minor < 5:  # cells have ids only from format 4.5 on
        del cell["id"]
    notebook.cells.insert(0, cell)
    return (nbformat.writes(notebook) + "\n").encode()


def contents() -> dict[str, bytes]:
    """The files that go with the notebooks."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {
        "README.md": _INSTRUCTIONS.format(python=python, wheel=wheel.name()).encode(),
        "requirements.txt": wheel.requirements().encode(),
        wheel.name(): wheel.build(),
    }
