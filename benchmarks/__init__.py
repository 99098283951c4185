"""Scripts that measure speed and accuracy. docs/explanation/benchmarks.md says how to run them."""
