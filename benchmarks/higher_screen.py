"""Screen Gaussian pairs of 3x3 matrices, against Gripenberg's search in plain NumPy.

python benchmarks/higher_screen.py [--count 1000] [--budget 2000]
"""

import argparse
import time

import numpy as np

import barabanov


def gripenberg(family, tol, budget):
    """Branch and bound in the spectral norm, a whole level of products at a time.

    It forms at most `budget` products, and returns estimates without rounding control.
    """
    size = family.shape[-1]
    family = family / (scale := np.linalg.norm(family, 2, axis=(1, 2)).max())
    products, least = np.eye(size)[None], np.array([np.inf])
    low, high, log_scale, depth = 0.0, np.inf, 0.0, 0
    while len(products) and (budget := budget - len(products) * len(family)) >= 0:
        depth += 1
        products = (family[None] @ products[:, None]).reshape(-1, size, size)
        norms = np.linalg.norm(products, 2, axis=(1, 2))
        unit = np.exp(log_scale / depth)
        low = max(low, abs(np.linalg.eigvals(products)).max() ** (1 / depth) * unit)
        least = np.minimum(np.repeat(least, len(family)), norms ** (1 / depth) * unit)
        high = min(high, max(least.max(), low * (1 + tol)))
        alive = least > low * (1 + tol)
        products, least = products[alive] / norms.max(), least[alive]
        log_scale += np.log(norms.max())
    return low * scale, high * scale


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=2000, help="products for each family")
    parser.add_argument("--tol", type=float, default=1e-3)
    args = parser.parse_args()
    families = np.random.default_rng(0).standard_normal((args.count, 2, 3, 3))

    def solve(**options):
        start = time.perf_counter()
        results = barabanov.solve(families, tol=args.tol, contour_points=0, **options)
        return time.perf_counter() - start, results

    start = time.perf_counter()
    low, high = np.array([gripenberg(family, args.tol, args.budget) for family in families]).T
    baseline = time.perf_counter() - start
    closed = np.mean(high <= low * (1 + args.tol) * (1 + 1e-12))
    print(f"{args.count} Gaussian pairs of 3x3 matrices, tol={args.tol:g}")
    print(f"{'':32}{'seconds':>8}{'closed':>8}{'speed':>8}")
    print(f"{f'Gripenberg, {args.budget} products':32}{baseline:8.3f}{closed:8.1%}{1:7.0f}x")
    for method in ("auto", "polytope"):
        seconds, results = sorted((solve(method=method) for _ in range(3)), key=lambda r: r[0])[1]
        if (results.rho_plus < low * (1 - 1e-9)).any() or (results.rho_minus > high).any():
            raise SystemExit(f"{method} and the baseline disagree")
        closed = np.mean(results.status == "converged")
        print(f"{f'{method}, median of 3':32}{seconds:8.3f}{closed:8.1%}{baseline / seconds:7.0f}x")


if __name__ == "__main__":
    main()
