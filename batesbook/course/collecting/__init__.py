"""Find each student's notebook in a download from a learning platform.

Read the modules in the order in which they are used. `archive` lists the files of a folder
or a zip, `platforms` reads from their names who handed them in and when, and `collect`
groups them by student. `roster` gives a student the same name in every assignment. Finally,
`reading` parses a file as a notebook, and `choosing` picks the one that is to be graded.

This replaces nbgrader's `zip_collect`, which unpacks the zip and needs a plugin for each platform.
"""
