"""Optima that owe nothing to sampling, or to lehr: by enumeration, and by quadrature."""

from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax


def states(variables):
    return np.array(list(product([-1.0, 1.0], repeat=variables)))


def energies(W, b, spins):
    return ((spins @ W + b) * spins).sum(1)


def papers_data(rng, variables=15, rows=50):
    """Honorio's section 4: half of the edges, with weights uniform on [−1, 1], and no fields."""
    shape = (variables, variables)
    W = np.triu(rng.uniform(-1, 1, shape) * (rng.random(shape) < 0.5), 1)
    every = states(variables)
    return rng.choice(every, rows, p=softmax(energies(W + W.T, 0, every)))


def read_votes(folder):
    """The 16 votes of the members who cast them all, as y and n."""
    cells = np.loadtxt(folder / "votes" / "house-votes-84.data", str, delimiter=",")[:, 1:]
    return cells[(cells != "?").all(1)]


class ExactIsing:
    """Honorio's equation (2). The states of each half of the variables are listed, and then paired."""

    def __init__(self, spins, rho):
        self._spins, self._rho, self._half = spins, rho, spins.shape[1] // 2
        self._first, self._second = states(self._half), states(spins.shape[1] - self._half)

    def _energies(self, W, b):
        half, first, second = self._half, self._first, self._second
        within = energies(W[:half, :half], b[:half], first)[:, None] + energies(
            W[half:, half:], b[half:], second
        )
        return within + 2 * first @ W[:half, half:] @ second.T

    def objective(self, W, b):
        return (
            logsumexp(self._energies(W, b)) - energies(W, b, self._spins).mean() + self._rho * np.abs(W).sum()
        )

    def moments(self, W, b):
        """E[xxᵀ] and E[x]."""
        chances, first, second = softmax(self._energies(W, b)), self._first, self._second
        left, right, across = first.T * chances.sum(1), second.T * chances.sum(0), first.T @ chances @ second
        return np.block([[left @ first, across], [across.T, right @ second]]), np.r_[
            left.sum(1), right.sum(1)
        ]

    def optimum(self):
        """(W, b). W is split into its positive and negative parts, which makes the problem smooth."""
        spins, variables = self._spins, self._spins.shape[1]
        upper = np.triu_indices(variables, 1)
        edges = len(upper[0])

        def unpacked(parts):
            W = np.zeros((variables, variables))
            W[upper] = parts[:edges] - parts[edges : 2 * edges]
            return W + W.T, parts[2 * edges :]

        def value_and_gradient(parts):
            W, b = unpacked(parts)
            second, first = self.moments(W, b)
            slope = 2 * (second - spins.T @ spins / len(spins))[upper]
            value = self.objective(W, b) + self._rho * (2 * parts[: 2 * edges].sum() - np.abs(W).sum())
            return value, np.r_[2 * self._rho + slope, 2 * self._rho - slope, first - spins.mean(0)]

        bounds = [(0, None)] * (2 * edges) + [(None, None)] * variables
        settings = {"ftol": 1e-13, "gtol": 1e-7}
        return unpacked(
            minimize(value_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds, options=settings).x
        )


def default_box(rows):
    margin = np.ptp(rows, axis=0) / 10
    return np.c_[rows.min(0) - margin, rows.max(0) + margin]


def quadrature(box, nodes):
    """Gauss-Legendre points and weights on a box."""
    unit, weights = np.polynomial.legendre.leggauss(nodes)
    points = np.array(list(product(unit, repeat=len(box))))
    halves = (box[:, 1] - box[:, 0]) / 2
    return box.mean(1) + halves * points, np.prod(list(product(weights, repeat=len(box))), 1) * halves.prod()


def best_log_likelihood(rows, degree, nodes=80):
    """Of an sos-convex polynomial on the default box, in one or two dimensions.

    Newton's method follows the central path of −log det Q, where Q is the Gram matrix of the Hessian.
    """
    points, weights = quadrature(default_box(rows), nodes)
    dimension, root = rows.shape[1], np.linalg.cholesky(np.atleast_2d(np.cov(rows.T)))
    powers = [each for each in product(range(degree + 1), repeat=dimension) if 0 < sum(each) <= degree]
    polynomials, grams, start = _sos_family(np.array(powers), degree)

    def features(X):
        return (np.linalg.solve(root, (X - rows.mean(0)).T).T[:, None] ** powers).prod(2) @ polynomials

    observed, at_nodes = features(rows).mean(0), features(points)

    def loss(free, barrier):
        sizes = np.linalg.eigvalsh(grams @ free)
        if sizes[0] <= 0:
            return np.inf
        return observed @ free + logsumexp(-at_nodes @ free, b=weights) - barrier * np.log(sizes).sum()

    free = start / abs(observed @ start)
    for barrier in np.geomspace(0.1, 1e-7, 7):
        for _ in range(100):
            chances = softmax(np.log(weights) - at_nodes @ free)
            expected = chances @ at_nodes
            relative = np.einsum("ab,bck->ack", np.linalg.inv(grams @ free), grams)
            slope = observed - expected - barrier * np.trace(relative)
            bend = (at_nodes - expected).T * chances @ (at_nodes - expected)
            move = -np.linalg.solve(bend + barrier * np.einsum("abk,bal->kl", relative, relative), slope)
            if -slope @ move < barrier / 100:
                break
            while loss(free + move, barrier) > loss(free, barrier) + slope @ move / 10:
                move /= 2
            free = free + move
    return -loss(free, 0)


def _sos_family(powers, degree):
    """The pairs (polynomial, Q) with yᵀH(z)y = wᵀQw, as linear maps of free parameters; and one with Q ≻ 0.

    The identity is imposed at random (z, y), not term by term as lehr does it.
    """
    rng, dimension = np.random.default_rng(0), powers.shape[1]
    z, y = rng.uniform(-1, 1, (2, 2000, dimension))
    curvatures, unit = 0, np.eye(dimension, dtype=int)
    for i, j in product(range(dimension), repeat=2):
        lowered = (z[:, None] ** np.maximum(powers - unit[i] - unit[j], 0)).prod(2)
        curvatures += (y[:, i] * y[:, j])[:, None] * powers[:, i] * (powers[:, j] - (i == j)) * lowered
    halves = [each for each in product(range(degree), repeat=dimension) if sum(each) < degree // 2]
    w = ((z[:, None] ** halves).prod(2)[:, :, None] * y[:, None]).reshape(len(z), -1)
    left, right = np.triu_indices(w.shape[1])
    system = np.c_[curvatures, -w[:, left] * w[:, right] * np.where(left == right, 1, 2)]
    _, sizes, vectors = np.linalg.svd(system, full_matrices=False)
    family = vectors[sizes < 1e-10 * sizes[0]].T
    grams = np.zeros((w.shape[1], w.shape[1], family.shape[1]))
    grams[left, right] = grams[right, left] = family[len(powers) :]
    # Alternating projections between the family and Q ⪰ I end inside the cone.
    flat, gram = grams.reshape(-1, family.shape[1]), np.eye(w.shape[1])
    for _ in range(10_000):
        start = np.linalg.lstsq(flat, gram.ravel())[0]
        sizes, axes = np.linalg.eigh(grams @ start)
        if sizes[0] > 0.1:
            break
        gram = axes * np.maximum(sizes, 1) @ axes.T
    return family[: len(powers)], grams, start
