"""Summaries of repeated queries."""

import numpy as np
import pytest

from lehr._solver.batch import BATCH_QUERIES, Answers, ask


def test_queries_with_no_value_are_left_out_of_a_summary():
    answers = Answers.of_values(np.array([[1, 3, np.nan], [np.inf, 2, np.nan], [np.nan] * 3]))
    np.testing.assert_array_equal(answers.mean, [2, 2, np.nan])
    np.testing.assert_array_equal(answers.stderr, [1, np.nan, np.nan])
    assert answers.count.tolist() == [2, 1, 0]


@pytest.mark.parametrize("value", [0.1, 1e300, 1e-300])
def test_equal_repeats_give_their_value_exactly(value):
    answers = Answers.of_values(np.full((1, 7), value))
    assert (answers.mean[0], answers.stderr[0]) == (value, 0)


def answer_all(asking, answer):
    sizes, answers = [], None
    try:
        while True:
            batch = asking.send(answers)
            sizes.append(len(batch.points) * batch.repeats)
            answers = answer(batch)
    except StopIteration as done:
        return done.value, sizes


def test_many_repeats_are_asked_in_pieces_of_bounded_size():
    rng, repeats = np.random.default_rng(0), 2 * BATCH_QUERIES + 1
    answers, sizes = answer_all(
        ask(np.zeros((3, 1)), repeats), lambda batch: Answers.of_values(rng.normal(5, 2, (3, batch.repeats)))
    )
    assert max(sizes) <= BATCH_QUERIES
    assert sum(sizes) == answers.count.sum() == 3 * repeats
    np.testing.assert_allclose(answers.stderr, 2 / np.sqrt(repeats), rtol=4 / np.sqrt(2 * repeats))
    assert (np.abs(answers.mean - 5) < 4 * answers.stderr).all()


def test_an_oracle_of_summaries_gets_the_rest_at_once():
    answers, sizes = answer_all(
        ask(np.zeros((1, 1)), 10**11), lambda batch: Answers.of_means(np.ones(1), None, batch.repeats)
    )
    assert (len(sizes), sum(sizes), answers.mean[0]) == (2, 10**11, 1)
