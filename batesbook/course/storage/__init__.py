"""Read and write the course folder, which all the stages share.

Begin with `folder`, whose `Course` holds the settings and knows where every file is. Then
read `marks`, for the points in nbgrader's gradebook, and `table`, for grades.csv, of which
`backups` keeps copies. The helpers are `files` for atomic writes and locks, `text` for encodings,
and `pictures` for those in Markdown cells.
"""
