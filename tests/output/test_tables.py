"""Tables in four formats."""

from aug_firedrake.cli import main
from aug_firedrake.output.tables import Column, write_table


def test_names_stay_plain_text(tmp_path):
    name = r"=<b>a_1|$x$ & 5%\input"
    paths = [tmp_path / f"t.{suffix}" for suffix in ("csv", "md", "tex", "html")]
    write_table(paths, name, [Column("name", name), Column("value", "value", "g")], [{"name": name, "value": -1}])
    csv, markdown, latex, html = (path.read_text() for path in paths)
    assert f"'{name},-1" in csv
    assert markdown.count(r"=&lt;b&gt;a\_1\|\$x\$ &amp; 5%\\input") == 3
    assert latex.count(r"a\_1\textbar{}\$x\$ \& 5\%\textbackslash{}input") == 3
    assert "<b>" not in html
    (tmp_path / "$a^^$.yaml").write_text("grid: {cells: [1, 1], size: [1, 1], permeability: 1}")
    assert main(["solve", str(tmp_path / "$a^^$.yaml"), "--out", str(tmp_path / "out")]) == 0
