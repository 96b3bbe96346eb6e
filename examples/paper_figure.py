"""The two examples of V. Kozyakin, arXiv:0810.4230, and its figure of their Barabanov norms.

Writes paper_figure.png.
"""

import matplotlib.pyplot as plt

import barabanov

EXAMPLES = barabanov.read("""
    example1 = {[1 1; 0 1], [1 0; -1 1]};
    example2 = {[15/17 -16/17; 4/17 15/17], [4/5 3/5; -3/5 4/5]};
""", variable="example1,example2")  # fmt: skip
PUBLISHED_STEPS = {"lr": (21, 31), "mr": (22, 25)}

# The procedures as published: 3,000 nodes, until their own estimates agree to 0.001.
for method, published in PUBLISHED_STEPS.items():
    results = barabanov.solve(
        EXAMPLES, method=method, nodes=3000, tol=0, atol=1e-3, contour_points=0, history=True
    )
    for result, steps in zip(results, published, strict=True):
        low, high = result.history[-1]
        print(
            f"{result.id}, {method.upper()}: {result.iterations} steps (the paper has {steps}), "
            f"last estimates {low:.4f} and {high:.4f}"
        )

results = barabanov.solve(EXAMPLES, tol=1e-9, contour_points=2048)
print(results)

figure, panels = plt.subplots(1, 2, figsize=(8.8, 5.2), layout="constrained")
for family, result, panel in zip(EXAMPLES, results, panels, strict=True):
    barabanov.plot_sphere(family, result, ax=panel)
figure.savefig("paper_figure.png", dpi=90, bbox_inches="tight")
