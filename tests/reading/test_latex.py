"""LaTeX and Markdown files: macros, inputs, numbers, places and limits."""

import pytest
from manuscripts import audited, document

from orbitsmith import ModelError, audit
from orbitsmith.derivations.manuscript.syntax.records import source_text
from orbitsmith.reading.latex.reader import read_manuscript
from orbitsmith.reading.text import DataError


def read(folder, text, **others):
    for name, content in {"main_tex": text, **others}.items():
        (folder / name.replace("_", ".")).write_text(content)
    return read_manuscript(folder / "main.tex")


@pytest.mark.parametrize(
    ("preamble", "use", "expected"),
    [
        (r"\newcommand{\f}[2][k]{#1+#2}", r"\f{a} \f[b]c", "k+a b+c"),
        (r"\def\f(#1,#2){#2/#1}", r"\f(a,{b,c})", "{b,c}/a"),
        (r"\let\old\hat \renewcommand\hat[1]{\old{\bm #1}}", r"\hat r", r"\hat{\bm r}"),
        (r"\def\f{a}\providecommand\f{b}{\def\f{c}}", r"\f", "a"),
        (r"\makeatletter\def\f{a}\def\f@x{b}", r"\f\f@x", "ab"),
        (r"\newif\ifx@y \x@ytrue \ifx@y\def\f{a}\else\def\f{b}\fi", r"\f", "a"),
        (r"\DeclareMathOperator*{\f}{erf}", r"\f", r"\operatorname{erf}"),
        (r"\DeclarePairedDelimiter\f{(}{)}", r"\f*{a}", r"\left(a\right)"),
        (r"\NewDocumentCommand\f{O{2} m}{#2^#1}", r"\f a", "a^2"),
        (r"\newenvironment{m}{[}{]}", r"\begin{m}a\end{m}", "[a]"),
    ],
)
def test_macros(tmp_path, preamble, use, expected):
    (display,) = read(tmp_path, f"{preamble}\n\\[{use}\\]").displays
    assert source_text(display.tokens) == expected


NUMBERED = r"""\documentclass{article} \def\be{\begin{equation}} \def\ee{\end{equation}}
\be a = 1 \label{first} \ee \[ b = 1 \] $$ c = 1 $$
\begin{align} d &= \begin{bmatrix} 1 \\ 2 \end{bmatrix} \\[2pt] e &= 1 \nonumber \\
  f &= 1 \tag{*} \\ g &= 1 \end{align}
% \be no = 1 \ee
\iffalse \be no = 1 \ee \fi \verb|\be| \begin{verbatim}
\be no = 1 \ee \end{verbatim}
\begin{subequations} \be h = 1 \ee \begin{gather} i = 1 \end{gather} \end{subequations}
\numberwithin{equation}{section} \section{One} \section*{None} \be j = 1 \ee
\appendix \section{Two} \begin{multline} k = 1 \\ + 2 \end{multline}
\end{document} \be no = 1 \ee
"""


def test_equations_are_numbered_as_latex_would(tmp_path):
    found = read(tmp_path, NUMBERED).displays
    numbers = "1 None None 2 None * 3 4a 4b 1.1 A.1"
    assert [str(display.number) for display in found] == numbers.split()
    assert [display.line for display in found] == [2, 2, 2, 3, 3, 4, 4, 8, 8, 9, 10]
    assert found[0].labels == ("first",)


def test_inputs_and_styles_are_followed_and_others_are_not(tmp_path):
    main = r"\usepackage{amsmath,own} \input{part} \input{gone} \input{notes.txt}"
    found = read(
        tmp_path, main, own_sty=r"\def\f{y}", part_tex="\n\\[\\f\\]", notes_txt=r"\[x\]"
    )
    (display,) = found.displays
    assert (display.tokens, display.line) == (("y",), 2)
    assert display.file.endswith("part.tex")
    assert ["gone" in found.warnings[0], "notes.txt" in found.warnings[1]] == [
        True,
        True,
    ]


def test_a_chapter_takes_its_macros_from_a_hint(tmp_path):
    chapter = "% orbitsmith: macros book.tex\n\\[\\f\\]"
    book = r"\def\f{y} \begin{document} \[z\] \input{main}"
    assert [x.tokens for x in read(tmp_path, chapter, book_tex=book).displays] == [
        ("y",)
    ]


def test_nothing_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = r"\immediate\write18{touch ran} \input{|touch ran} \usepackage{own} \[x\]"
    assert read(tmp_path, text, own_py="open('ran', 'w')").displays
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"\def\a{\a}\a", r"the macro \\a expands without end"),
        (r"\def\a#1{\a{#1#1}}\[\a x\]", "without end"),
        (
            r"\def\a{xx}"
            + "".join(
                rf"\def\{b}{{\{a}\{a}\{a}\{a}}}"
                for a, b in zip("abcdefghijklmnop", "bcdefghijklmnopq", strict=True)
            )
            + r"\q",
            "beyond the limit",
        ),
        (r"\input{main}", "includes itself"),
        ("{" * 300, "nest more than 200"),
        (r"\begin{equation} x", "line 1: .* is never closed"),
        ("x\n" * 1_000_001, "2,000,000 characters"),
        (r"\[x\]" * 2001, "more than 2,000 equations"),
    ],
    ids=range(8),
)
def test_what_has_no_end_is_refused(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "right",
    ["(" * 50 + "x" + ")" * 50, "x +" * 4000 + "x", "x^{9^{9^{9^{9}}}}"],
    ids=range(3),
)
def test_one_equation_past_a_limit_leaves_the_rest(right):
    found = audited(
        document("y = x^2", rf"\pd{{y}}{{x}} = {right}", r"\pd{y}{x} = 2 x")
    ).findings
    assert [finding.verdict for finding in found] == [
        "definition",
        "unchecked",
        "holds",
    ]


MARKDOWN = r"""# Drag costs 5% or $3

<!-- orbitsmith: define k = 2 -->
With `$$ no = 1 $$` in code, and where $z = x^3$:
$$
y = k z
$$
```python
"$$ no = 1 $$"
```
```math
\frac{\partial y}{\partial x} = 6 x^2 \tag{7}
```
> $$ \frac{\partial y}{\partial z} = -2 $$
"""


def test_markdown():
    found = audited(MARKDOWN, ".md").findings
    expected = [("line 6", "definition"), ("7", "holds"), ("line 14", "wrong")]
    assert [(finding.eq, finding.verdict) for finding in found] == expected


@pytest.mark.parametrize(
    ("hint", "message"),
    [
        ("inptu x", "starts with one of input"),
        ("input x: 2..1", "a higher one"),
        ("skip eq:gone", "there is no equation 'eq:gone'"),
        ("define y = y + 1", "rests on itself"),
        (r"define z = \unknown", "is not known"),
        ("macros gone.tex", "was not found"),
    ],
)
def test_a_bad_hint_is_refused_with_its_line(hint, message):
    with pytest.raises(
        (ModelError, DataError), match=f"side.hints, line 2: .*{message}"
    ):
        audited(document("y = x"), hints=f"# a remark\n{hint}")


def test_hints_are_for_a_document():
    with pytest.raises(ModelError, match="hints are for"):
        audit("jah", hints="side.hints")
