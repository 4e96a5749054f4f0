"""A student's code, made fit to run on a machine other than theirs."""

import ast
import re

from IPython.core.inputtransformer2 import TransformerManager

# Lines that would change the grader's environment, or open a window.
# The groups are the indentation and the line.
_SKIP = re.compile(
    r"^([ \t]*)("
    r"([!%].*?|sudo +)?\b(pip3?|conda|mamba|micromamba|uv|apt|apt-get|brew) +([-\w]+ +)*?"
    r"(install|uninstall|remove|update|upgrade|add|sync)\b(.*\\\n)*.*"
    r"|%matplotlib\b(?! +inline).*)",
    re.MULTILINE,
)
_TRY_TEMPLATE = "try: pass\nexcept Exception: get_ipython().showtraceback()"

#: Stands in for pip, for code that starts it in a way that `_SKIP` does not match.
PIP_STUB = "def main(*arguments):\n    return 0\n"


def statements(source: str) -> list[ast.stmt]:
    """The statements of a cell, with IPython's magics turned into calls. Invalid code has none."""
    try:
        return ast.parse(TransformerManager().transform_cell(source)).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return []


def make_fault_tolerant(source: str) -> tuple[str, list[str]]:
    """Code in which a failing statement is reported and the rest runs, and the lines left out.

    For example, ``from google.colab import drive`` fails, but the definitions below it are made.
    """
    skipped = [match[2] for match in _SKIP.finditer(source)]
    source = _SKIP.sub(r"\1pass", source)
    body = statements(source)
    if len(body) < 2:
        return source, skipped
    (template,) = ast.parse(_TRY_TEMPLATE).body
    assert isinstance(template, ast.Try)
    # The last statement stays bare, so that its value is displayed.
    for index, statement in enumerate(body[:-1]):
        if getattr(statement, "module", None) != "__future__":
            body[index] = ast.Try(
                body=[statement], handlers=template.handlers, orelse=[], finalbody=[]
            )
    try:
        return ast.unparse(ast.Module(body, [])), skipped
    except (ValueError, RecursionError):
        return source, skipped


def additions(edited: str, original: str) -> tuple[str, str]:
    """The imports that a student added to a locked cell, and the definitions of new names."""
    known = {ast.dump(statement) for statement in statements(original)}
    words = set(re.findall(r"\w+", original))
    imports, definitions = [], []
    for statement in statements(edited):
        if ast.dump(statement) in known:
            continue
        if isinstance(statement, ast.Import | ast.ImportFrom):
            imports.append(ast.unparse(statement))
        elif (names := _defined_names(statement)) and not names & words:
            definitions.append(ast.unparse(statement))
    return "\n".join(imports), "\n".join(definitions)


def defined_names(source: str) -> set[str]:
    """The functions, classes and variables that a cell defines."""
    return {
        name for statement in statements(source) for name in _defined_names(statement)
    }


def _defined_names(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if not isinstance(statement, ast.Assign):
        return set()
    nodes = (node for target in statement.targets for node in ast.walk(target))
    return {node.id for node in nodes if isinstance(node, ast.Name)}
