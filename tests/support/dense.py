"""Section 3.3 of Zheng and Zelen as written: a matrix for each block, and a generalized inverse."""

import numpy as np


def dense_statistic(y, treated, block, factors=()):
    """The expectation and variance of the treated total, given the treated count at each factor level."""
    indicators = [codes[:, None] == np.unique(codes) for codes in factors]
    both = np.column_stack([y, *indicators]).astype(float)
    mean, covariance = np.zeros(both.shape[1]), np.zeros((both.shape[1],) * 2)
    for label in np.unique(block):
        own, n, a = both[block == label], np.sum(block == label), treated[block == label].sum()
        mean += a / n * own.sum(axis=0)
        if n > 1:
            covariance += a * (n - a) / (n * (n - 1)) * own.T @ (np.eye(n) - 1 / n) @ own
    if not factors:
        return mean[0], covariance[0, 0]
    values, vectors = np.linalg.eigh(covariance[1:, 1:])
    inverse = (vectors[:, values > 1e-9] / values[values > 1e-9]) @ vectors[:, values > 1e-9].T
    slope = covariance[0, 1:] @ inverse
    return mean[0] + slope @ (both[treated, 1:].sum(axis=0) - mean[1:]), covariance[0, 0] - slope @ covariance[0, 1:]
