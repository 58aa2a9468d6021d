"""Online learning by random playout, beside exponential weights, on generated losses.

Each round a forecaster spreads its weight over some experts, and then learns which of them erred. Its regret
is its loss so far minus the best expert's. It picks the weights that minimise the regret to come after the
worst outcome of this round, which it can only estimate, by playing out the remaining rounds with coins.

    python examples/online_learning.py --rounds 100 --plot regret.html
"""

import argparse
import itertools

import numpy as np
import plotly.graph_objects as go

import lehr

EXPERTS = 3
PLAYOUTS = 200  # in one query
QUERIES = 200  # in one round
OUTCOMES = np.array(list(itertools.product([0, 1], repeat=EXPERTS)))  # who errs in a round
SIMPLEX = lehr.Body({"dimension": EXPERTS, "constraints": [{"type": "simplex"}]})


def random_playout(totals, remaining, rng):
    def regret_to_come(weights):
        futures = rng.binomial(remaining, 0.5, (PLAYOUTS, 1, EXPERTS))
        best = (totals + OUTCOMES + futures).min(2).mean(0)  # the winner's final loss, for each outcome
        # Counted from the outcome in which nobody errs, which cancels most of the playouts' noise.
        return (OUTCOMES @ weights - (best - best[0])).max()

    return lehr.minimize(regret_to_come, SIMPLEX, budget=QUERIES, seed=int(rng.integers(2**31))).x


def exponential_weights(totals, rounds):
    weights = np.exp(-np.sqrt(8 * np.log(EXPERTS) / rounds) * (totals - totals.min()))
    return weights / weights.sum()


def generate_losses(rounds, rng):
    """For half of the game whoever leads errs; after that the last expert errs least."""
    losses = np.zeros((rounds, EXPERTS))
    for index in range(rounds):
        if index < rounds // 2:
            losses[index, losses.sum(0).argmin()] = 1
        else:
            losses[index] = rng.random(EXPERTS) < np.linspace(0.6, 0.3, EXPERTS)
    return losses


def regrets(rounds, seed=0):
    """Each forecaster's regret after each round."""
    rng = np.random.default_rng(seed)
    losses = generate_losses(rounds, rng)
    after = losses.cumsum(0)
    before = after - losses
    forecasts = {
        "random playout": [random_playout(totals, rounds - 1 - t, rng) for t, totals in enumerate(before)],
        "exponential weights": [exponential_weights(totals, rounds) for totals in before],
        "follow the leader": np.eye(EXPERTS)[before.argmin(1)],
    }
    return {name: (losses * weights).sum(1).cumsum() - after.min(1) for name, weights in forecasts.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--plot", default="regret.html", help="where to write the plot")
    arguments = parser.parse_args()
    figure = go.Figure(layout={"template": "simple_white", "title": "Regret on generated losses"})
    for name, regret in regrets(arguments.rounds).items():
        print(f"{name}: regret {regret[-1]:.2f}")
        figure.add_scatter(x=np.arange(1, len(regret) + 1), y=regret, name=name, mode="lines")
    bound = np.sqrt(arguments.rounds * np.log(EXPERTS) / 2)
    figure.add_hline(
        bound,
        line={"dash": "dot", "width": 1},
        opacity=1,
        annotation_text="what exponential weights guarantees",
    )
    figure.update_traces(line={"dash": "dash"}, selector={"name": "exponential weights"})
    figure.update_layout(xaxis_title="round", yaxis={"title": "regret", "range": [0, 1.2 * bound]})
    figure.write_html(arguments.plot)
    print(f"The plot is in {arguments.plot}")


if __name__ == "__main__":
    main()
