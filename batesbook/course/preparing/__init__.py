"""Make a course, and what its students are given: ``batesbook course init``.

Begin with `create`, which is the command. It has `sources` turn the text notebooks into the
instructor's notebooks, and releases those without their answers. `bundle` then packs them
with instructions and with the package from `wheel`. `lab` puts them in a JupyterLite site,
and `sample` makes up a class with which to rehearse.
"""
