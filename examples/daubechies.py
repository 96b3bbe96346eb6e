"""The Hölder exponents of the Daubechies wavelets D2 to D8, from their filters.

The scaling function of DN solves φ(x) = Σ cₖ φ(2x − k). Without its factor ((1 + z) / 2)^N, the
filter gives two (N − 1) x (N − 1) transition matrices, and φ's exponent is N − log₂ of their
joint spectral radius.
"""

import math

import numpy as np

import barabanov

KNOWN = {2: 0.55002, 3: 1.08783, 4: 1.61793, 5: 1.96896, 6: 2.18914, 7: 2.46041, 8: 2.76082}


def reduced_filter(order):
    """The coefficients of q, with q(1) = 2, in the filter c(z) = ((1 + z) / 2)^N q(z).

    |q|² is a multiple of P(y) = Σ C(N − 1 + k, k) yᵏ at y = (2 − z − 1/z) / 4. Each root of P
    gives a pair z, 1/z, of which Daubechies keeps the one inside the unit circle.
    """
    roots = np.roots([math.comb(order - 1 + k, k) for k in reversed(range(order))])
    inside = [min(np.roots([1, 4 * y - 2, 1]), key=abs) for y in roots]
    coefficients = np.poly(inside).real
    return 2 * coefficients / coefficients.sum()


def transition_matrices(coefficients):
    """T₀ and T₁, with entries q[2i − j] and q[2i − j + 1]."""
    size = len(coefficients) - 1
    padded = np.pad(coefficients, size)
    rows, columns = np.indices((size, size))
    return np.array([padded[size + 2 * rows - columns + digit] for digit in (0, 1)])


families = [transition_matrices(reduced_filter(order)) for order in KNOWN]
results = barabanov.solve(families, tol=1e-8, contour_points=0, certificate=True)
assert barabanov.verify(results).ok

print("wavelet  Hölder exponent           known    best product")
for (order, known), result in zip(KNOWN.items(), results, strict=True):
    low, high = order - math.log2(result.rho_plus), order - math.log2(result.rho_minus)
    print(f"D{order}       [{low:.8f}, {high:.8f}]  {known:.5f}  {result.product}")
    assert round(low, 5) == round(high, 5) == known
