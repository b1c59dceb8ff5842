import mpmath
import numpy as np
import pytest

from etptcf_cli.numerics.inverse import dominant_inverse


def bonding_matrices(size, abundances):
    """1 + K as the association has it: K is a positive definite kernel on weighted species, with rows that sum to 1."""
    x = np.linspace(0, 1, size)
    kernel = np.exp(-8 * np.subtract.outer(x, x) ** 2) * np.exp(np.multiply.outer(abundances, x))[:, None]
    return np.eye(size) + kernel / kernel.sum(axis=2, keepdims=True)


@pytest.mark.parametrize("size", [1, 2, 11, 24, 25, 49, 130])
def test_it_inverts_a_stack_of_any_size(size):
    matrices = bonding_matrices(size, np.array([0, -3, 20, -200]))
    assert np.abs(dominant_inverse(matrices) @ matrices - np.eye(size)).max() < 1e-14


@pytest.mark.parametrize("size", [9, 31])
def test_the_columns_of_trace_species_keep_their_own_digits(size):
    matrices = bonding_matrices(size, np.array([-150]))
    with mpmath.workdps(120):
        exact = np.array((mpmath.matrix(matrices[0].tolist()) ** -1).tolist(), float)
    off_diagonal = np.abs(exact - np.diag(np.diag(exact))).max(axis=0)
    assert off_diagonal.min() < 1e-50
    np.testing.assert_allclose(dominant_inverse(matrices)[0], exact, rtol=1e-11)


@pytest.mark.parametrize(
    "matrix",
    [np.array([[1, 0.999], [0.999, 1]]), np.eye(12) + np.eye(12, k=1)],
    ids=["unlike species bond", "each species bonds to the next alone"],
)
def test_it_holds_where_the_series_would_need_more_terms(matrix):
    assert np.abs(dominant_inverse(matrix[None])[0] @ matrix - np.eye(len(matrix))).max() < 1e-12
