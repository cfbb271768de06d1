"""The adapter for ann-benchmarks, whose harness imports the name in its config.yml with ".module" after it."""

from tiervec.ann_benchmarks.module import Tiervec

__all__ = ["Tiervec"]
