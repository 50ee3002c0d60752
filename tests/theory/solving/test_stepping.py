import itertools

import numpy as np

from theory.solving.stepping import combine


def test_a_combination_reads_only_its_rows_and_may_replace_one():
    rng = np.random.default_rng(1)
    for count, target in itertools.product((1, 2, 5), range(6)):
        rows, factors = rng.normal(size=(6, 37)), rng.normal(size=count)
        slots = rng.permutation(6)[:count]
        expected = factors @ rows[slots]
        rows[np.setdiff1d(range(6), slots)] = np.nan
        combine(rows[target], rows, tuple(slots.tolist()), tuple(factors.tolist()))
        np.testing.assert_allclose(rows[target], expected, atol=1e-13)
