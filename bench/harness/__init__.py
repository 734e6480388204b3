"""Starts real processes for the benchmarks and the system tests."""
