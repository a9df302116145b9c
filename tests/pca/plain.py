"""Plain twins of the compiled code, and small inputs for both."""

import numpy as np

from targwas.cohort.matrix import standardise
from targwas.cohort.quads import QuadFiles, pack_quads
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls


def simulate(people, sizes, *, seed=0, missing=0.02, shares=(0.5, 0.3, 0.2), **panel_options):
    """The calls (M, N), the variant table and the people."""
    rng = np.random.default_rng(seed)
    cohort = draw_people(people, rng, shares=shares, related=0)
    panel = draw_panel(sizes, rng, **panel_options)
    calls = np.concatenate(list(draw_genotypes(cohort, panel, rng)))
    return drop_calls(calls, missing, rng), panel.variants, cohort


def packed_matrix(folder, calls, chromosomes, *, max_missing=1.0, threads=1):
    """The matrix of `calls`, and each quad's chromosome."""
    path, variants, of_quads = folder / "calls.quads", [], []
    with path.open("wb") as file:
        for name in np.unique(chromosomes):
            rows = calls[np.asarray(chromosomes) == name]
            quads = pack_quads(rows)
            file.write(quads.tobytes())
            variants += [True] * len(rows) + [False] * (-len(rows) % 4)
            of_quads += [str(name)] * len(quads)
    files = QuadFiles([path], calls.shape[1])
    matrix = standardise(files, np.array(variants), max_missing=max_missing, threads=threads)
    return matrix, np.array(of_quads)


def standardised(calls):
    """(M, N) floats. A variant that does not vary, and a missing call, are 0."""
    rows = np.zeros(calls.shape)
    for row, counts in zip(rows, calls, strict=True):
        called = counts >= 0
        if len(set(counts[called].tolist())) > 1:
            p = counts[called].mean() / 2
            row[called] = (counts[called] - 2 * p) / np.sqrt(2 * p * (1 - p))
    return rows


def plain_pca(calls, k):
    """The first k PCs (N, k), and the eigenvalues of Xᵀ X / M, from the whole float matrix."""
    matrix = standardised(calls)
    by_people = matrix.shape[0] >= matrix.shape[1]
    values, vectors = np.linalg.eigh(matrix.T @ matrix if by_people else matrix @ matrix.T)
    leading = vectors[:, ::-1][:, :k]
    return leading if by_people else matrix.T @ leading, values[::-1] / matrix.any(axis=1).sum()


def agreement(ours, theirs):
    """The absolute correlation of each column with its twin."""
    return np.array([abs(np.corrcoef(a, b)[0, 1]) for a, b in zip(ours.T, theirs.T, strict=True)])


def r_squared(x, y):
    both = (x >= 0) & (y >= 0)
    if len(set(x[both].tolist())) < 2 or len(set(y[both].tolist())) < 2:
        return 0.0
    return np.corrcoef(x[both], y[both])[0, 1] ** 2
