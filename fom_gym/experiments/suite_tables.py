"""A suite's table as plain text, Markdown and LaTeX. Users' names stay text in each."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .._files import printable
from .._terminal import text_table
from ..evaluation.report.text import paragraph

# An underscore inside a word is no markup, and not every Markdown can escape ~ and $.
_MARKUP = re.compile(r"[\\`*\[\]|]|(?<![^\W_])_|_(?![^\W_])")
_ENTITIES = str.maketrans({"~": "&#126;", "$": "&#36;"})
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # the end of the row before would take them
    | {sign: f"${sign}$" for sign in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "†": r"\dag{}", "`": r"\`{}"}
)


def markdown_text(text: object) -> str:
    """Keep Markdown from reading a name or an error's message as markup."""
    escaped = _MARKUP.sub(r"\\\g<0>", html.escape(printable(text), quote=False))
    return escaped.translate(_ENTITIES)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    """Lay out cells that are Markdown already. The first ``left`` columns are aligned left."""
    rule = ["---"] * left + ["--:"] * (len(header) - left)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def _latex_row(cells: Sequence[str]) -> str:
    escaped = (printable(cell).translate(_LATEX) for cell in cells)
    signed = (re.sub(r"^-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", cell)) for cell in escaped)
    return " & ".join(signed) + r" \\"


class SuiteTable(NamedTuple):
    """A header, sections that each have a heading's lines and rows, and the notes below."""

    header: Sequence[str]
    sections: Sequence[tuple[Sequence[str], Sequence[Sequence[str]]]]
    notes: Sequence[str]

    def text(self) -> str:
        lines = []
        for heading, rows in self.sections:
            lines += [*heading, text_table(self.header, rows), ""]
        return "\n".join([*lines, *map(paragraph, self.notes)])

    def markdown(self) -> str:
        parts = []
        for heading, rows in self.sections:
            header, *cells = (list(map(markdown_text, row)) for row in [self.header, *rows])
            parts += [*heading, markdown_table(header, cells)]
        notes = "\n".join(f"- {markdown_text(note)}" for note in self.notes)
        return "\n\n".join([*parts, notes]) + "\n"

    def latex(self) -> str:
        width = len(self.header)
        lines = [rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\hline", _latex_row(self.header)]
        for heading, rows in self.sections:
            lines += [r"\hline", *(rf"\multicolumn{{{width}}}{{l}}{{{h}}} \\" for h in heading)]
            lines += map(_latex_row, rows)
        notes = (f"% {printable(note)}" for note in self.notes)
        return "\n".join([*lines, r"\hline", r"\end{tabular}", *notes]) + "\n"
