"""The devil's staircase of Blondel, Theys and Vladimirov.

For the pair {[1 1; 0 1], alpha [1 0; 1 1]}, the second matrix's share in the best product climbs
from 0 to 1/2 with alpha, and rests on a step at each fraction. Between the steps lie the values of
alpha for which no finite product attains the joint spectral radius.

Writes btv_staircase.png.
"""

from collections import Counter
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np

import barabanov

alphas = np.linspace(0.15, 1, 3401)
families = np.tile([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]], (len(alphas), 1, 1, 1))
families[:, 1] *= alphas[:, None, None]

results = barabanov.solve(families, tol=1e-9, contour_points=0)
print(results.summary())
shares = np.array([Fraction(sum(result.product), len(result.product)) for result in results])

figure, ax = plt.subplots(figsize=(7, 4.6), layout="constrained")
ax.plot(alphas, shares.astype(float), ".", markersize=2)
for share, _ in Counter(shares).most_common(6):
    step = alphas[shares == share]
    print(f"share {share} for alpha from {step.min():.4f} to {step.max():.4f}")
    ax.annotate(str(share), (step.mean(), float(share) + 0.008), ha="center")
ax.set(xlabel="α", ylabel="share of the second matrix in the best product", ylim=(0, 0.55))
ax.set_title("The Blondel–Theys–Vladimirov staircase")
figure.savefig("btv_staircase.png", dpi=100)
