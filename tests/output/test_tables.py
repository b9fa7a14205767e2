"""Tables in four formats."""

from fractions import Fraction

import numpy as np
import pytest

from aug_firedrake.cli import main
from aug_firedrake.output.tables import Column, write_table


def test_names_stay_plain_text(tmp_path):
    name = r"=<b>a_1|$x$ & 5%\input"
    paths = [tmp_path / f"t.{suffix}" for suffix in ("csv", "md", "tex", "html")]
    write_table(paths, name, [Column("name", name), Column("value", "value", "g")], [{"name": name, "value": -1}])
    csv, markdown, latex, html = (path.read_text() for path in paths)
    assert f"'{name},-1" in csv
    assert markdown.count(r"=&lt;b&gt;a\_1\|\$x\$ &amp; 5%\\input") == 3
    assert latex.count(r"a\_1\textbar{}\$x\$ \& 5\%\textbackslash{}input") == 4  # Later pages repeat the head.
    assert "<b>" not in html
    (tmp_path / "$a^^$.yaml").write_text("grid: {cells: [1, 1], size: [1, 1], permeability: 1}")
    assert main(["solve", str(tmp_path / "$a^^$.yaml"), "--out", str(tmp_path / "out")]) == 0


def test_a_latex_table_that_is_a_little_too_wide_stays_in_one_piece(tmp_path):
    """Eight columns of 36 points leave 8 points for each gap on a page of 345."""
    columns = [Column(name, name, "d") for name in "abcdefgh"]
    write_table([tmp_path / "t.tex"], "Tight.", columns, [dict.fromkeys("abcdefgh", 1234567)])
    text = (tmp_path / "t.tex").read_text()
    assert text.count(r"\begin{tabular}") == 1 and r"\setlength{\tabcolsep}{4.2pt}" in text


def test_a_wide_latex_table_is_set_in_parts_and_loses_nothing(tmp_path):
    columns = [Column("problem", "problem"), Column("method", "method"), Column("note", "note")]
    columns += [Column(f"c{j}", f"column {j}", ".4f") for j in range(14)]
    rows = [
        {"problem": f"P{i // 5}", "method": f"M{i % 5}", "note": "a long note " * 9 * (i == 7)}
        | {f"c{j}": i + j / 100 for j in range(14)}
        for i in range(40)
    ]
    write_table([tmp_path / "t.tex"], "Above.\n\nBelow.", columns, rows, blocks="problem")
    text = (tmp_path / "t.tex").read_text()
    parts = text.split(r"\begin{longtable}")[1:]
    assert len(parts) > 2 and all(part.count("M3 & ") == 8 and r"\emph{P7}" in part for part in parts)
    assert all(text.count(f" {row[f'c{j}']:.4f} ") == 1 for row in rows for j in range(14))
    assert max(line.count("&") for line in text.splitlines()) < 8 and "p{" in parts[0] and "Below." in parts[-1]


@pytest.mark.parametrize("style", [".7g", ".2e"])
def test_bounds_are_rounded_outwards_by_less_than_a_digit(style):
    lower, upper = (Column("", "", style, end) for end in ("lower", "upper"))
    random = np.random.default_rng(0)
    for value in [
        0.0,
        1.5,
        0.1,
        9.99999999,
        -9.99999999,
        *random.normal(size=200) * 10 ** random.uniform(-20, 20, 200),
    ]:
        low, high = Fraction(lower.text(value)), Fraction(upper.text(value))
        assert low <= Fraction(value) <= high
        assert high - low <= abs(value) * {".7g": 1.01e-6, ".2e": 1.01e-2}[style]
