"""Real servers, load and a verifier, shared by the tests, the chaos run and the benchmarks."""
