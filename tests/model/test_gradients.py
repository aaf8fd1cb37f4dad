import numpy as np
from scipy.optimize import approx_fprime

from decentcomm.model import gradients

RNG = np.random.default_rng(0)
X, U, O, V = (RNG.random(shape) for shape in [(6, 5), (6, 3), (6, 3), (5, 3)])
RIDGE, CAPS = 0.3, RNG.random(6)


def cost(U=U, O=O, V=V):
    penalty = np.sum(U**2) / 2 + np.sum(V**2) / 2 + CAPS @ O.sum(axis=1)
    return np.sum((X - (U + O) @ V.T) ** 2) / 2 + RIDGE * penalty


def differences(name, at):
    flat = approx_fprime(at.ravel(), lambda x: cost(**{name: x.reshape(at.shape)}), 1e-7)
    return flat.reshape(at.shape)


def test_gradients_agree_with_finite_differences():
    W = U + O
    of_loss = gradients.row_gradient(W, X @ V, V.T @ V)
    in_V = gradients.target_gradient(V, X.T @ W, W.T @ W, RIDGE)
    np.testing.assert_allclose(of_loss + RIDGE * U, differences("U", U), atol=1e-5)
    np.testing.assert_allclose(of_loss + RIDGE * CAPS[:, None], differences("O", O), atol=1e-5)
    np.testing.assert_allclose(in_V, differences("V", V), atol=1e-5)


def test_row_costs_add_up_to_the_cost():
    rows = gradients.row_cost(U, O, X @ V, V.T @ V, RIDGE, CAPS).sum()
    np.testing.assert_allclose(rows + np.sum(X**2) / 2 + RIDGE * np.sum(V**2) / 2, cost())
