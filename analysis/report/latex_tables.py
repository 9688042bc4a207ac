"""Tables for one column of a journal. They need only booktabs. A user's text stays text, but for its formulas."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from hcnsim.analysis.estimates.gains import ENDS
from hcnsim.analysis.estimates.moments import RATE
from hcnsim.analysis.estimates.statistics import rough_column
from hcnsim.analysis.estimates.summary import SHOWN_GAIN, Summary, count_column
from hcnsim.analysis.figures.look import on_every_value
from hcnsim.analysis.labels import ROUGH, Scale, is_maths, plain
from hcnsim.analysis.report.aligned_numbers import HIDE, SHOW, aligned, aligned_estimates, aligned_values
from hcnsim.analysis.report.text_tables import Table, plotted_metrics
from hcnsim.analysis.store.series import View

# Of IEEEtran: the column, the gap that we set between cells, and letters at footnote size.
_COLUMN_PT, _GAP_PT = 252, 6
_LETTER_PT, _CAPITAL_PT, _NARROW_PT = 4.1, 6.2, 2.4

TOO_WIDE = "% Wider than a column: too many settings vary.\n"

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi
    psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_SYMBOLS = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"±": r"$\pm$", "µ": r"$\mu$", "°": r"$^\circ$", "×": r"$\times$", "′": "$'$", "−": "$-$", "∞": r"$\infty$"}
    | {HIDE: r"\hphantom{", SHOW: "}"}
    | {"†": r"$^\dagger$", "‡": r"$^\ddagger$"}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$"}
    | {letter: rf"$\{name}$" for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)}
)


def _latex(text: str) -> str:
    if is_maths(text):
        return "".join(part if part.startswith("$") else _latex(part) for part in re.split(r"(\$[^$]*\$)", text))
    text = re.sub(r"(?:(?<![\w)])|(?<=\de))-(?=\d)", "−", text)
    return text.translate(_SYMBOLS).replace(r" $\pm$ ", r"\,$\pm$\,")


def _width_pt(text: str) -> float:
    return sum(
        _NARROW_PT if letter in " .,()il" else _CAPITAL_PT if letter.isupper() or letter in "±+-%mw" else _LETTER_PT
        for letter in text
        if letter not in (HIDE, SHOW)
    )


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: Sequence[str]
    side: str = "r"

    @property
    def lines(self) -> list[str]:
        """The heading, wrapped to about the width of the cells."""
        if is_maths(self.heading):
            return [self.heading]
        letters = max(9, min(max(map(len, self.cells)), 14))
        lines = textwrap.wrap(self.heading, letters, break_long_words=False, break_on_hyphens=False)
        return [piece for line in lines for piece in textwrap.wrap(line, 22)]

    @property
    def width_pt(self) -> float:
        return _GAP_PT + max(map(_width_pt, [*self.lines, *self.cells]))


def _tabular(keys: Sequence[_Column], values: Sequence[_Column], quantity: str) -> str:
    def heading(column: _Column, side: str) -> str:
        lines = r" \\ ".join(map(_latex, column.lines))
        return lines if len(column.lines) < 2 else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}"

    columns, sides = [*keys, *values], "".join(column.side for column in (*keys, *values))
    fits = _width_pt(quantity) <= sum(column.width_pt for column in values)
    skipped = len(keys) if fits else 0
    note = TOO_WIDE if sum(column.width_pt for column in columns) > _COLUMN_PT + _GAP_PT else ""
    return note + "\n".join(
        [
            rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}",
            r"\toprule",
            "& " * skipped + rf"\multicolumn{{{len(columns) - skipped}}}{{c}}{{{_latex(quantity)}}} \\",
            rf"\cmidrule{{{skipped + 1}-{len(columns)}}}",
            " & ".join(map(heading, columns, sides)) + r" \\",
            r"\midrule",
            *(" & ".join(map(_latex, row)) + r" \\" for row in zip(*(column.cells for column in columns), strict=True)),
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def _key_column(key: str, values: Sequence[Any], rows: pl.DataFrame) -> _Column:
    scale = Scale("Kind of link") if key == "kind" else Scale.along(key, rows)
    if all(type(value) in (int, float) for value in values):
        return _Column(scale.label, aligned_values([value / scale.divisor for value in values]))
    return _Column(scale.label, [plain(value) for value in values], "l")


def _by_allocator(
    rows: pl.DataFrame, keys: Sequence[str], metric: str, scale: Scale, sign: str = "", decimals: int | None = None
) -> list[str]:
    """A row for each point and a column for each allocator. Those that do not fit go in a further tabular."""
    ends = [
        (pl.col(metric + end) / scale.divisor if metric + end in rows else pl.lit(None)).alias(f"end{end}")
        for end in ENDS
    ]
    marks = pl.lit("")
    if rough_column(metric) in rows:
        marks = pl.when(rough_column(metric)).then(pl.lit("†")).otherwise(marks)
    if count_column(metric) in rows:
        marks += pl.when(_has_fewer_drops(metric)).then(pl.lit("‡")).otherwise(pl.lit(""))
    rows = on_every_value(rows, keys)
    points = rows.select(keys).unique().sort(keys).rows() if keys else [()]
    named = [_key_column(key, [point[place] for point in points], rows) for place, key in enumerate(keys)]
    groups: list[list[_Column]] = [[]]
    for (curve,), of_curve in rows.group_by("curve", maintain_order=True):
        estimates = of_curve.select(*ends, marks=marks).rows()
        by_point = dict(zip(of_curve.select(keys).rows() or [()], estimates, strict=False))
        found = [by_point.get(at, (None, None, None, "")) for at in points]
        cells = aligned_estimates([row[:3] for row in found], sign, decimals, [row[3] for row in found])
        column = _Column(str(curve), cells)
        if not any(column.cells):
            continue
        if groups[-1] and sum(other.width_pt for other in [*named, *groups[-1], column]) > _COLUMN_PT + _GAP_PT:
            groups.append([])
        groups[-1].append(column)
    return [_tabular(named, group, scale.label) for group in groups if group]


def _has_fewer_drops(metric: str) -> pl.Expr:
    return pl.col(count_column(metric)).is_between(0, pl.col("drops"), closed="none")


def _notes(summary: Summary, metrics: Sequence[str]) -> list[str]:
    """What the marks in the tabulars of these metrics mean."""
    notes: dict[str, None] = {}
    for metric in metrics:
        rows = summary.rows_with(metric)
        if rows[rough_column(metric)].any():
            notes[f"†{ROUGH}"] = None
        if len(fewer := rows.filter(_has_fewer_drops(metric)).sort(count_column(metric))):
            notes[
                f"‡Of fewer drops than the run: as few as {fewer[count_column(metric)][0]:,} of {fewer['drops'][0]:,}."
            ] = None
    return list(map(_small_print, notes))


def _small_print(text: str) -> str:
    return rf"\parbox{{{_COLUMN_PT - 40}pt}}{{\scriptsize {_latex(text)}}}"


def _stacked(tabulars: Sequence[str]) -> bytes:
    body = "\n\\\\ \\addlinespace\n".join(tabulars)
    if len(tabulars) > 1:
        body = f"\\begin{{tabular}}{{@{{}}c@{{}}}}\n{body}\n\\end{{tabular}}"
    return f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{_GAP_PT // 2}pt}}%\n{body}}}%\n".encode()


def summary_latex(summary: Summary, view: View) -> dict[str, bytes]:
    """By file name."""
    metrics, keys = plotted_metrics(summary, view) or [RATE], summary.varying
    tabulars = [one for metric in metrics for one in _by_allocator(summary.means, keys, metric, summary.scale(metric))]
    files = {"summary.tex": _stacked(tabulars + _notes(summary, metrics))}
    if len(summary.shown_gains):
        tabulars = _by_allocator(summary.shown_gains, keys, SHOWN_GAIN, summary.scale(SHOWN_GAIN), "+")
        files["gain.tex"] = _stacked(tabulars + _notes(summary, [SHOWN_GAIN]))
    return files


def links_latex(links: pl.DataFrame, varying: Sequence[str]) -> bytes:
    keys = [*varying, "kind"]
    tabulars = _by_allocator(links, keys, "sinr_db_p5", Scale("5th percentile of SINR (dB)"))
    tabulars += _by_allocator(links, keys, "rate_bps_p5", Scale("5th percentile of rate", "bit/s", 2))
    tabulars += _by_allocator(links, keys, "mmwave_percent", Scale("Links on mm-wave bands (%)"), decimals=1)
    if (links["off_percent"] > 0).any():
        tabulars += _by_allocator(links, keys, "off_percent", Scale("Links that are off (%)"), decimals=1)
    if (links["rough_intervals"] != "").any():
        tabulars.append(_small_print(f"†{ROUGH}"))
    return _stacked(tabulars)


def claims_latex(table: Table) -> bytes:
    claims, *numbers = zip(*table.rows, strict=True)
    rows = [table.headers, *zip(claims, *map(aligned, numbers), strict=True)]
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in rows)
    lines = [r"\begin{tabular}{@{}p{130pt}rrr@{}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return _stacked(["\n".join([*lines, r"\end{tabular}"]), *map(_small_print, table.notes)])
