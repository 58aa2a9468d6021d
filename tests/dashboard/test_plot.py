import numpy as np
import pytest

import lehr


def bowl(points):
    return ((points - 0.3) ** 2).sum(1) + np.random.default_rng(len(points)).normal(0, 0.1, len(points))


def lines(figure):
    return {trace.name: trace for trace in figure.data if trace.name}


def test_the_figure_holds_the_run():
    body = {"names": ["<b>heat", "flow"], "constraints": [{"type": "box", "lower": -1, "upper": 1}]}
    result = lehr.minimize(bowl, body, budget=400, vectorized=True, seed=0)
    figure, last = result.plot(), result.epochs[-1]
    drawn = lines(figure)
    assert list(drawn["flow"].x) == [epoch.queries for epoch in result.epochs]
    assert list(drawn["&lt;b&gt;heat"].y) == [epoch.x[0] for epoch in result.epochs]
    assert (drawn["Temperature"].y[-1], drawn["Value, with its 95% band"].y[-1]) == (
        last.temperature,
        last.value,
    )
    mark = drawn["Result"]
    ends = (mark.y[0] - mark.error_y.arrayminus[0], mark.y[0] + mark.error_y.array[0])
    assert ends == pytest.approx(result.interval)
    band = figure.data[figure.data.index(drawn["flow"]) - 1]
    assert band.y[result.nit - 1] - band.y[result.nit] == pytest.approx(2 * last.spread[1])


def test_mirror_descent_shows_its_own_curves_and_the_first_variables():
    result = lehr.minimize(
        bowl, [(-1, 1)] * 30, budget=1000, vectorized=True, seed=0, method="mirror_descent"
    )
    figure = result.plot()
    assert {"Step size", "x[11]"} <= set(lines(figure))
    assert not {"Temperature", "x[12]"} & set(lines(figure))
    assert "12 of 30 variables" in figure.layout.title.text


@pytest.mark.parametrize(("body", "budget"), [([(0, 1)], 1), ([(2, 2)], 50), ([(0, 1)], 50)])
def test_a_run_with_little_to_show_still_plots(body, budget):
    result = lehr.minimize(lambda x: 7.0, body, budget=budget, seed=0)
    assert result.plot().layout.title.text.startswith("Value 7 after")
