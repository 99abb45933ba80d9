"""The report colours its policies as the studies' figures do."""

from hydrofpv_policies.studies.palette import policy_colours

__all__ = ["policy_colours"]
