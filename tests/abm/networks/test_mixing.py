import numpy as np
import pytest

from abm import InputError, JointDegrees, Scenario


@pytest.mark.parametrize(
    ("mixing", "r"),
    [
        *(("weber-porto", r) for r in (-0.369, 1e-7, 0.428)),
        *(("max-entropy", r) for r in (-0.69, 0.01, 0.99)),
    ],
)
def test_a_mixing_is_a_distribution_with_the_right_margins_and_r(mixing, r):
    law = Scenario(assortativity=r, mixing=mixing).joint_degrees
    k, p = np.arange(1, 14), law.matrix
    q = k**-1.019 / (k**-1.019).sum()
    assert p.min() >= 0
    assert p == pytest.approx(p.T, abs=1e-14)
    assert p.sum(axis=1) == pytest.approx(q, abs=1e-10)
    assert (k @ p @ k - (k @ q) ** 2) / (k**2 @ q - (k @ q) ** 2) == pytest.approx(r, abs=1e-8)


def test_weber_porto_has_a_neighbour_degree_that_is_a_power():
    law = Scenario(assortativity=0.3).joint_degrees
    slopes = np.diff(np.log(law.matrix @ law.degrees / law.end_fractions)) / np.diff(
        np.log(law.degrees)
    )
    assert slopes == pytest.approx(0.2978, abs=5e-5)


def test_max_entropy_has_a_log_that_is_bilinear_in_the_degrees():
    log_p = np.log(Scenario(assortativity=0.6, mixing="max-entropy").joint_degrees.matrix)
    coupling = np.diff(np.diff(log_p, axis=0), axis=1)
    assert coupling == pytest.approx(coupling[0, 0])


def test_degrees_follow_from_a_joint_matrix():
    law = JointDegrees.from_matrix([[0, 3], [3, 0]], [3, 1], isolated=0.2)  # Stars of three leaves.
    assert law.degrees.tolist() == [0, 1, 3]
    assert law.fractions == pytest.approx([0.2, 0.6, 0.2])
    assert law.assortativity == pytest.approx(-1)


@pytest.mark.parametrize(
    ("matrix", "degrees"),
    [
        ([[0, 1], [2, 0]], [1, 2]),
        ([[1]], [0]),
        ([[-1]], [1]),
        ([[1]], [1.5]),
        ([[1, 0], [0, 1]], [2, 2]),
    ],
)
def test_bad_matrices_are_refused(matrix, degrees):
    with pytest.raises(InputError):
        JointDegrees.from_matrix(matrix, degrees)
