"""The joint covariance of coefficients from one or several fits."""

from postsel.effects.stacking.joint import JointEstimates, stack_fits

__all__ = ["JointEstimates", "stack_fits"]
