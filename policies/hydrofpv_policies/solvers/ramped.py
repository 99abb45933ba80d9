"""One plant's exact planner. It lives in the kernel, which runs it for `HydroWaterPrice-v0`."""

from hydrofpv_env.kernel.ramped import best_at_price, best_for_volume

__all__ = ["best_at_price", "best_for_volume"]
