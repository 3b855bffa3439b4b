"""A crowding rule of your own, as a NumPy function, on all three engines.

Hassell's (1975) survival is not built in. With it, R young per adult settle at the density
(R ** (1 / b) - 1) / a, counted before the crowding. Here that is 2.
"""

import ecogen as eg

R, A, B = 4.0, 0.5, 2.0


def hassell(density):
    """`density` has the model's state axes: here, one value for each genotype."""
    return (1 + A * density.sum()) ** -B


model = eg.Model(
    [eg.Survive(eg.Rule(hassell)), eg.Reproduce(R)],
    initial=[0.05, 0.1, 0.05],
    genome=eg.Genome([eg.Locus("A")]),
    name="Hassell",
)

if __name__ == "__main__":
    print(model)
    for engine in ("meanfield", "counts", "individuals"):
        run = eg.simulate(model, steps=60, engine=engine, scale=1000, replicates=10, seed=1)
        settled = run.total.sel(time=slice(20, None)).mean()
        print(f"{engine:12} settles at {float(settled):.3f}")
