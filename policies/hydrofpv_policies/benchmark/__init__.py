"""Scores policies on the benchmark's frozen tasks."""

from hydrofpv_policies.benchmark.runner import benchmark

__all__ = ["benchmark"]
