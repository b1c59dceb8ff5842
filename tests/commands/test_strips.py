"""Triangles between two rows of samples."""

import numpy as np
from numpy.testing import assert_allclose

from etptcf_cli.commands.separation.map.mesh import divided, interpolated
from etptcf_cli.commands.separation.map.strips import Row, between, cross_edges, misses


def front(at):
    x = np.sort(np.append(np.linspace(0, 10, 11), at + np.linspace(-0.2, 0.2, 5)))
    return Row(x, 4 * np.tanh(10 * (x - at)), np.zeros(len(x) - 1, bool))


def test_a_front_that_moves_is_not_smeared():
    first, second, middle = front(3.5), front(5.5), front(4.5)
    x, value = between(first, second, cross_edges(first, second), 0.5)
    assert misses(middle.x, middle.value, x, value, 0.05).max() < 0.3


def test_jumps_are_joined_even_if_they_are_small():
    first, second = (Row(np.array([0, at, at, 3.0]), np.array([0, 0, 0.1, 0.1]), np.arange(3) == 1) for at in (1, 2))
    path = cross_edges(first, second)
    assert path[path.index((1, 1)) + 1] == (2, 2)


def test_a_divided_triangle_has_the_same_area_and_values():
    a, b, c, p, q, r = (0, 0), (4, 0), (0, 4), (2, 0), (0, 1), (3, 0)
    parts = np.array(list(divided([(a, b, c)], {frozenset(edge): x for *edge, x in ((a, b, p), (a, c, q), (p, b, r))})))
    assert len(parts) == 4
    assert_allclose(np.abs(np.linalg.det(parts[:, 1:] - parts[:, :1])).sum(), 16)
    points = np.array([[0.5, 0.5], [3.5, 0.2], [0, 4], [3, 3]])
    assert_allclose(interpolated(parts, parts @ [2, -1], points), [0.5, 6.8, -4, np.nan])
