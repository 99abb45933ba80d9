"""The inputs and actions of `hydrofpv train`, for any other learner."""

from hydrofpv_policies.wrappers.single import AllowedActions, CompactObservation

__all__ = ["AllowedActions", "CompactObservation"]
