"""The bodies of certificates, as docs/certificates.md lays them down."""

import numpy as np

from barabanov_kernels.polytope.goal import Body
from barabanov_kernels.polytope.hulls import Array, Hull, Polytope
from barabanov_kernels.polytope.rounding import final_weights

_KINDS = {Hull.REAL: "polytope", Hull.COMPLEX: "complex_polytope", Hull.CONE: "cone"}


def coordinates(exponents: Array | None, basis: Array | None = None) -> Body:
    fields: Body = {}
    if exponents is not None and exponents.any():
        fields["exponents"] = exponents.tolist()
    if basis is not None:
        fields["basis"] = basis.tolist()
    return fields


def polytope_body(polytope: Polytope, shift: int, *, transposed: bool) -> Body:
    """The polytope was grown for the family divided by 2^shift."""
    weights = final_weights(polytope)
    # Hints are padded with zero weights at their ends.
    lengths = ((weights != 0) * np.arange(1, weights.shape[-1] + 1)).max(-1).tolist()

    def listed(array: Array) -> list[list[list[float]]]:
        parts = np.stack([array.real, array.imag], -1) if np.iscomplexobj(array) else array
        rows: list[list[list[float]]] = parts.tolist()
        return rows

    def trimmed(array: Array) -> list[list[list[float]]]:
        return [
            [hint[:length] for hint, length in zip(row, counts, strict=True)]
            for row, counts in zip(listed(array), lengths, strict=True)
        ]

    return {
        "kind": _KINDS[polytope.hull],
        "transposed": transposed,
        "vertices": listed(polytope.vertices),
        "frame": list(range(polytope.vertices.shape[1])),
        "supports": trimmed(polytope.supports),
        "weights": trimmed(weights),
        "weight_exponent": shift,
    }
