"""Problems with known answers, and ways to run them, for the tests and the benchmarks. Not in the wheel."""
