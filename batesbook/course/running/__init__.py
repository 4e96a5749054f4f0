"""Have nbgrader release a notebook, or execute and score one.

Begin with `converters`, which runs nbgrader on a temporary course and replaces two of its
preprocessors: `save_cells` when releasing, and `execute` when grading. `model_pictures` takes
out of a release what nbgrader leaves in.

The executor starts each kernel in a `workspace` with copies of the `caches`, through the
`launcher` that confines it, and ends all its `processes` afterwards. It passes a student's code
through `student_code` first, and `errors` reads from the executed notebook what went wrong.
"""
