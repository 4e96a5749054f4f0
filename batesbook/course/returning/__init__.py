"""Send marks and feedback back: ``batesbook course report`` and ``export``.

Begin with `report`, which writes a student's row of grades.csv and feedback page. `status`
works out the total and the status in the row, and `feedback` makes the page, which
`exporter` also offers to nbgrader's own Generate Feedback. `marking` gathers the answers to each
written question for the instructor, and both show students' text through `pages`.

Then read `export`, which fills in a learning platform's worksheet. `worksheet` recognises
the platform, `columns` finds the assignment's column and `matching` each student's row, and
`csv_file` changes those cells while keeping every other byte. `feedback_zip` packs the pages.
"""
