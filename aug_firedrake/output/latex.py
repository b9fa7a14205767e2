"""A table in LaTeX, in booktabs' style, that fits the page at full size.

Titles of several words are stacked, and long text is wrapped. If the columns are still too many for the page, they move
closer together. If that is not enough, they are set in several parts, each of which repeats the columns that identify a
row. A long table runs over several pages.
"""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

# Lengths are in points, for Computer Modern at 10 points. The page is that of the class article.
_PAGE_WIDTH = 345
_GAP, _NARROWEST_GAP = 12, 7  # between two columns
_WIDEST_LINE = 120  # Longer text is wrapped.
_NARROWEST_PARAGRAPH = 70
_MOST_LINES_IN_A_FLOAT = 30

_COMMANDS = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{"~": r"$\sim$", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "√": r"$\surd$", "∞": r"$\infty$", "≈": r"$\approx$"},
    **{"²": r"$^2$", "³": r"$^3$", "₀": "$_0$", "−": "$-$", "∇": r"$\nabla$", "‖": r"$\|$"},
    **{"\n": " "},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθικμνξπρστυφχψω"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{"λ": r"$\lambda$", "Λ": r"$\Lambda$"},  # Unicode spells their names without the b.
}


class Cells(NamedTuple):
    """One column, as plain text."""

    title: str
    texts: list[str]
    numeric: bool
    joined: bool = False  # to the column before it, in the same part

    @property
    def wrapped(self) -> bool:
        return not self.numeric and max(map(_width, self.texts), default=0) > _WIDEST_LINE

    @property
    def least_width(self) -> float:
        """The width of the widest entry that cannot be broken."""
        pieces = " ".join(self.texts).split() if self.wrapped else self.texts
        return max(map(_width, [*pieces, *self.title.split()]), default=0)


def escaped(text: str) -> str:
    return "".join(_COMMANDS.get(character, character) for character in text).replace("--", "-{}-")


def _width(text: str) -> float:
    """Estimate the printed width of plain text, a little too large."""
    widths = ((" .,:;'!|il[]j", 3.0), ("()-frstI", 4.0), ("0123456789acegovxyz*", 5.1), ("bdhknpqu", 5.6))
    return sum(next((width for letters, width in widths if letter in letters), 8.0) for letter in text)


def _needed(columns: Sequence[Cells]) -> float:
    widths = (max(column.least_width, _NARROWEST_PARAGRAPH * column.wrapped) for column in columns)
    return sum(widths) + _GAP * (len(columns) - 1)


def _parts(columns: Sequence[Cells], headings: Sequence[str]) -> Iterator[tuple[list[Cells], int]]:
    """Yield the columns of each part, and how many of them are the leading ones that every part repeats."""
    keys = 1
    while keys < len(columns) and _needed(columns[: keys + 1]) < _PAGE_WIDTH / 2:
        if len(set(zip(headings, *(column.texts for column in columns[:keys]), strict=True))) == len(headings):
            break
        keys += 1
    part = list(columns[:keys])
    for place, column in enumerate(columns[keys:], keys):
        followers = takewhile(lambda other: other.joined, columns[place + 1 :])
        if len(part) > keys and not column.joined and _needed([*part, column, *followers]) > _PAGE_WIDTH:
            yield part, keys
            part = list(columns[:keys])
        part.append(column)
    yield part, keys


def _widths(part: Sequence[Cells]) -> list[float]:
    """Wrapped columns share the spare width, by the root of the length of their text."""
    spare = max(_PAGE_WIDTH - _needed(part), 0)
    shares = [math.sqrt(sum(map(_width, column.texts))) * column.wrapped for column in part]
    return [_needed([column]) + spare * share / (sum(shares) or 1) for column, share in zip(part, shares, strict=True)]


def _title(column: Cells, width: float) -> str:
    """Stack the title's words in lines that are no wider than the column."""
    lines: list[str] = []
    for word in column.title.split():
        if lines and _width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    if column.wrapped or len(lines) < 2:
        return escaped(column.title)
    stacked = r"\\".join(map(escaped, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{'r' if column.numeric else 'l'}@{{}}}}{stacked}\end{{tabular}}"


def _entry(column: Cells, text: str) -> str:
    if column.numeric:
        return "$-$" + escaped(text[1:]) if text.startswith("-") else escaped(text)
    return r"\raggedright " * column.wrapped + escaped(text)


def _tabular(part: Sequence[Cells], keys: int, headings: Sequence[str]) -> tuple[str, list[str], list[str]]:
    """Return the specification of the columns, the lines of the head, and the lines of the body."""
    widths = _widths(part)
    wraps = any(column.wrapped for column in part)
    end = r" \tabularnewline" if wraps else r" \\"  # \raggedright gives \\ another meaning.
    kinds = (
        rf"p{{{width / _PAGE_WIDTH:.3f}\linewidth}}" if column.wrapped else "r" if column.numeric else "l"
        for column, width in zip(part, widths, strict=True)
    )
    spare = 0 if wraps else max(_PAGE_WIDTH - _needed(part), 0) / len(part)
    titles = (_title(column, width + spare) for column, width in zip(part, widths, strict=True))
    body: list[str] = []
    last = ""
    for row, heading in enumerate(headings):
        if len(part) > keys and not any(column.texts[row] for column in part[keys:]):
            continue
        if heading != last:
            body += [r"\midrule"] * bool(body)
            body.append(rf"\multicolumn{{{len(part)}}}{{@{{}}l}}{{\emph{{{escaped(heading)}}}}} \\*")
        elif wraps and body:
            body.append(r"\addlinespace")
        body.append(" & ".join(_entry(column, column.texts[row]) for column in part) + end)
        last = heading
    return f"@{{}}{''.join(kinds)}@{{}}", [r"\toprule", " & ".join(titles) + end, r"\midrule"], body


def table(caption: str, columns: Sequence[Cells], headings: Sequence[str]) -> list[str]:
    """Return the lines of the table. `headings` has the heading of each row's block, which may be empty.

    The first paragraph of `caption` stands above the table, and the others below. Empty columns are left out.
    """
    first, *notes = map(escaped, caption.split("\n\n"))
    columns = [column for column in columns if any(column.texts)] or columns
    gap = _GAP + (_PAGE_WIDTH - _needed(columns)) / max(len(columns) - 1, 1)  # With this gap they fill the page.
    is_tight = _NARROWEST_GAP <= gap < _GAP
    spacing = [rf"\setlength{{\tabcolsep}}{{{gap / 2:.1f}pt}}"] * is_tight
    parts = [
        _tabular(*part, headings) for part in ([(columns, len(columns))] if is_tight else _parts(columns, headings))
    ]
    length = sum(len(head) + len(body) for _, head, body in parts)
    if length <= _MOST_LINES_IN_A_FLOAT and not any(column.wrapped for column in columns):
        lines = ["% Needs the package booktabs.", r"\begin{table}", r"\centering", rf"\caption{{{first}}}"]
        lines += spacing
        for kinds, head, body in parts:
            lines += [r"\par\medskip", rf"\begin{{tabular}}{{{kinds}}}", *head, *body, r"\bottomrule", r"\end{tabular}"]
        return [*lines, *(rf"\par\medskip{{\raggedright {note}\par}}" for note in notes), r"\end{table}"]

    lines = ["% Needs the packages booktabs and longtable.", r"\begingroup", r"\setlength{\LTcapwidth}{\linewidth}"]
    lines += spacing
    for number, (kinds, head, body) in enumerate(parts):
        # Every longtable takes a number, and the parts are to share one.
        lines += [r"\addtocounter{table}{-1}"] * bool(number)
        above = r"\caption[]{Further columns.} \\" if number else rf"\caption{{{first}}} \\"
        lines += [rf"\begin{{longtable}}{{{kinds}}}", above, *head, r"\endfirsthead", *head, r"\endhead"]
        lines += [r"\bottomrule", r"\endfoot", *body, r"\end{longtable}"]
    return [*lines, *(rf"\noindent {note}\par\medskip" for note in notes), r"\endgroup"]
