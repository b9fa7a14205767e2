"""One table as CSV, Markdown, LaTeX and HTML. Text stays plain text in each."""

import csv
import html
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from pathlib import Path
from typing import Any, Literal, NamedTuple

from . import latex
from .rounding import directed


class Column(NamedTuple):
    key: str  # also the CSV header
    title: str
    style: str = ""  # a format specification; empty for text
    bound: Literal["lower", "upper"] | None = None  # A bound is rounded outwards, so that it remains one.
    joined: bool = False  # whether it must stay beside the column before it, if a wide table is set in parts

    def text(self, value: Any) -> str:
        if value is None:
            return ""
        if self.bound:
            return directed(value, self.style, ROUND_FLOOR if self.bound == "lower" else ROUND_CEILING)
        return format(value, self.style)


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _csv_value(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value


@dataclass(frozen=True, repr=False)
class Table:
    """A table, as `Result.table` returns it. It prints as Markdown, and shows itself in a notebook.

    Attributes
    ----------
    caption
        Plain text. Blank lines part its paragraphs.
    rows
        A dictionary for each row, with the numbers at full precision. The order of ``error`` has the key
        ``error.order``.
    """

    caption: str
    columns: Sequence[Column]
    rows: Sequence[dict[str, Any]]
    # A key of the rows. Neighbouring rows with the same value stand under it as a heading, and it is no column.
    blocks: str | None = None

    def markdown(self) -> str:
        """Return the table in Markdown."""
        return self._text(_markdown)

    def latex(self) -> str:
        """Return the table in LaTeX, for the packages booktabs and longtable. It fits the page of the class article."""
        return self._text(_latex)

    def __repr__(self) -> str:
        return self.markdown()

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def _text(self, lines: Callable[..., list[str]]) -> str:
        shown = [column for column in self.columns if column.key != self.blocks]
        cells = [[column.text(row.get(column.key)) for column in shown] for row in self.rows]
        headings = [str(row[self.blocks]) if self.blocks else "" for row in self.rows]
        return "\n".join(lines(self.caption, shown, cells, headings)) + "\n"


def write_table(
    paths: Iterable[Path | str],
    caption: str,
    columns: Sequence[Column],
    rows: Sequence[dict[str, Any]],
    blocks: str | None = None,
) -> None:
    """Write a `Table` in the format that each path's suffix names. The CSV file has all digits, and no caption."""
    table = Table(caption, columns, rows, blocks)
    for path in map(Path, paths):
        with path.open("w", newline="", encoding="utf-8") as file:
            if path.suffix == ".csv":
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(_csv_value(column.key) for column in columns)
                writer.writerows([_csv_value(row.get(column.key)) for column in columns] for row in rows)
            else:
                file.write(table._text({".md": _markdown, ".tex": _latex, ".html": _html}[path.suffix]))


def _markdown(caption: str, columns: Sequence[Column], cells: list[list[str]], headings: list[str]) -> list[str]:
    def row(texts: Iterable[str]) -> str:
        return "| " + " | ".join(texts) + " |"

    lines = [markdown_text(part) + "\n" for part in caption.split("\n\n")]
    lines.append(row(markdown_text(column.title) for column in columns))
    lines.append(row("---:" if column.style else "---" for column in columns))
    for texts, heading, last in zip(cells, headings, ["", *headings], strict=False):
        if heading != last:
            lines.append(row([f"**{markdown_text(heading)}**", *[""] * (len(columns) - 1)]))
        lines.append(row(map(markdown_text, texts)))
    return lines


def _latex(caption: str, columns: Sequence[Column], cells: list[list[str]], headings: list[str]) -> list[str]:
    by_column = [
        latex.Cells(column.title, [texts[i] for texts in cells], bool(column.style), column.joined)
        for i, column in enumerate(columns)
    ]
    return latex.table(caption, by_column, headings)


def _html(caption: str, columns: Sequence[Column], cells: list[list[str]], headings: list[str]) -> list[str]:
    def row(tag: str, texts: list[str]) -> str:
        sides = ("right" if column.style else "left" for column in columns)
        pairs = zip(sides, map(html.escape, texts), strict=True)
        return "<tr>" + "".join(f'<{tag} style="text-align: {side}">{text}</{tag}>' for side, text in pairs) + "</tr>"

    paragraphs = html.escape(caption).split("\n\n")
    lines = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{paragraphs[0]}</title>',
        "<style>body {font: 15px sans-serif; margin: 2em; background: white} table {border-collapse: collapse}",
        "th, td {padding: 0.4em 0.7em; border-bottom: 1px solid #ccc}</style>",
        *(f"<p>{paragraph}</p>" for paragraph in paragraphs),
        *("<table>", row("th", [column.title for column in columns])),
    ]
    for texts, heading, last in zip(cells, headings, ["", *headings], strict=False):
        if heading != last:
            lines.append(f'<tr><th colspan="{len(columns)}" style="text-align: left">{html.escape(heading)}</th></tr>')
        lines.append(row("td", texts))
    return [*lines, "</table></html>"]
