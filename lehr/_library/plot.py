"""A result as a Plotly figure."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from lehr._arrays import Array
from lehr._library.result import Result
from lehr._solver.records import Epoch

_Z95 = 1.96
_MOST_VARIABLES = 12
_COLUMNS = 12  # a row holds 1, 2, 3 or 4 panels of equal width
_ROW_PIXELS = 190
_WILD_SHARE = 0.15  # of the epochs: the first estimates are so far off that they would flatten the rest
_BLUE, _ORANGE, _TEAL, _PURPLE = (34, 98, 211), (229, 97, 26), (13, 145, 130), (131, 81, 214)

_Colour = tuple[int, int, int]
_Reader = Callable[[Epoch], float | None]

# Each is drawn if the method reports it.
_CURVES: list[tuple[str, _Reader, _Colour]] = [
    ("Gap estimate", lambda epoch: epoch.gap_estimate, _BLUE),
    ("Temperature", lambda epoch: epoch.temperature, _ORANGE),
    ("Step size", lambda epoch: epoch.figures.get("step_size"), _ORANGE),
    ("Noise of one query", lambda epoch: epoch.noise or None, _TEAL),
    ("Repeats", lambda epoch: epoch.repeats or None, _PURPLE),
]


@dataclass(frozen=True)
class _Panel:
    title: str
    values: Array  # for each epoch, with NaN where there is none
    colour: _Colour = _BLUE
    half_width: Array | None = None
    is_scale: bool = False  # positive, and logarithmic if it varies widely


def figure(result: Result) -> go.Figure:
    """The value; how the method went; and the first variables, with the spread of the strands."""
    rows = [
        row for row in ([_value(result)], *_in_rows(_curves(result)), *_in_rows(_variables(result))) if row
    ]
    specs = [_spans(len(row)) for row in rows]
    titles = [panel.title for row in rows for panel in row]
    heights = [1.7] + [1.0] * (len(rows) - 1)
    pixels = _ROW_PIXELS * sum(heights)
    plot = make_subplots(
        len(rows),
        _COLUMNS,
        specs=specs,
        subplot_titles=titles,
        row_heights=heights,
        horizontal_spacing=0.06,
        vertical_spacing=75 / pixels,
    )
    queries = _series(result, lambda epoch: epoch.queries)
    for number, row in enumerate(rows, 1):
        for index, panel in enumerate(row):
            _draw(plot, panel, queries, {"row": number, "col": 1 + index * _COLUMNS // len(row)})
    _mark_result(plot, result)
    plot.update_yaxes(range=_settled_range(rows[0][0], result), row=1)
    plot.update_yaxes(zeroline=False, ticklabelstandoff=4)
    if len(queries) and result.queries >= 100 * queries[0] > 0:
        plot.update_xaxes(type="log", dtick=1)
    plot.update_annotations(font_size=13)
    plot.update_xaxes(matches="x", showgrid=False, showline=True, linecolor="#d5d8dd")
    plot.update_xaxes(title={"text": "queries", "standoff": 4, "font_size": 12}, row=len(rows))
    return plot.update_layout(
        title={"text": _title(result), "font_size": 16},
        template="plotly_white",
        height=pixels + 130,
        margin={"l": 60, "r": 30, "t": 80, "b": 50},
        showlegend=False,
        hovermode="x unified",
    )


def _series(result: Result, read: _Reader) -> Array:
    return np.array([read(epoch) for epoch in result.epochs], dtype=float)


def _value(result: Result) -> _Panel:
    values, errors = _series(result, lambda epoch: epoch.value), _series(result, lambda epoch: epoch.stderr)
    return _Panel("Value, with its 95% band", values, half_width=_Z95 * errors)


def _curves(result: Result) -> list[_Panel]:
    panels = [_Panel(title, _series(result, read), colour, is_scale=True) for title, read, colour in _CURVES]
    return [panel for panel in panels if np.isfinite(panel.values).any()]


def _variables(result: Result) -> list[_Panel]:
    if not result.epochs:
        return []
    points = np.array([epoch.x for epoch in result.epochs])
    spreads = np.array([0 * epoch.x if epoch.spread is None else epoch.spread for epoch in result.epochs])
    names = result.names or [f"x[{index}]" for index in range(len(result.x))]
    return [
        _Panel(escape(name, quote=False), points[:, index], half_width=spreads[:, index])
        for index, name in enumerate(names[:_MOST_VARIABLES])
    ]


def _in_rows(panels: list[_Panel]) -> list[list[_Panel]]:
    """As few rows as hold them, about equally full."""
    count = -(-len(panels) // 4)
    return [panels[row * len(panels) // count : (row + 1) * len(panels) // count] for row in range(count)]


def _spans(panels: int) -> list[dict[str, int] | None]:
    width = _COLUMNS // panels
    return [None if column % width else {"colspan": width} for column in range(_COLUMNS)]


def _draw(plot: go.Figure, panel: _Panel, queries: Array, place: dict[str, int]) -> None:
    known = np.isfinite(panel.values)
    x, y = queries[known], panel.values[known]
    if panel.half_width is not None:
        half = np.nan_to_num(panel.half_width[known])
        band = {"x": np.r_[x, x[::-1]], "y": np.r_[y + half, (y - half)[::-1]], "fill": "toself"}
        look = {"fillcolor": f"rgba{(*panel.colour, 0.18)}", "line_width": 0, "hoverinfo": "skip"}
        plot.add_scatter(**band, **look, mode="lines", **place)
    mode = "lines" if len(x) > 11 else "lines+markers"
    plot.add_scatter(x=x, y=y, name=panel.title, mode=mode, line_color=f"rgb{panel.colour}", **place)
    if not panel.is_scale:
        return
    positive = y[y > 0]
    decades = np.ptp(np.log10(positive)) if len(positive) else 0
    if decades > 1:
        ticks = "D2" if decades < 2 else np.ceil(decades / 5)  # "D2" is 1, 2 and 5 in each decade
        plot.update_yaxes(type="log", dtick=ticks, tickformat="~g", minorloglabels="complete", **place)
    else:
        plot.update_yaxes(rangemode="tozero", **place)


def _settled_range(value: _Panel, result: Result) -> tuple[float, float] | None:
    assert value.half_width is not None
    half, start = np.nan_to_num(value.half_width), int(_WILD_SHARE * len(value.values))
    edges = np.r_[(value.values - half)[start:], (value.values + half)[start:], result.interval or ()]
    edges = edges[np.isfinite(edges)]
    if not start or not len(edges) or not np.ptp(edges):
        return None
    return edges.min() - np.ptp(edges) / 8, edges.max() + np.ptp(edges) / 8


def _mark_result(plot: go.Figure, result: Result) -> None:
    if result.value is None:
        return
    low, high = result.interval or (result.value, result.value)
    plot.add_scatter(
        x=[result.queries],
        y=[result.value],
        name="Result",
        mode="markers",
        marker={"symbol": "diamond", "size": 10, "color": f"rgb{_ORANGE}"},
        error_y={"array": [high - result.value], "arrayminus": [result.value - low]},
        row=1,
        col=1,
    )


def _title(result: Result) -> str:
    title = "No value" if result.value is None else f"Value {result.value:.6g}"
    if result.interval and result.interval[0] < result.interval[1]:
        title += f" ± {(result.interval[1] - result.interval[0]) / 2:.2g}"
    title += f" after {result.queries:,} queries"
    if len(result.x) > _MOST_VARIABLES:
        title += f" (the first {_MOST_VARIABLES} of {len(result.x):,} variables are shown)"
    return title
