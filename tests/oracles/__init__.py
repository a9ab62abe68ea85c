"""Plain float64 NumPy versions of the algorithms: the tests' oracles and the benchmarks' baselines."""
