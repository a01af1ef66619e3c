"""Problems and reference values that several benchmarks and tests share."""
