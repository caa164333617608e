"""Speed, size and memory against their targets. Run `make bench`; docs/benchmarks.md gives the method."""
