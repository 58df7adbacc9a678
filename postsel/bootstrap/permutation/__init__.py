"""Randomisation inference: t-statistics under other assignments of the treatment."""

from postsel.bootstrap.permutation.option import Permutation
from postsel.bootstrap.permutation.stream import PermutationStream

__all__ = ["Permutation", "PermutationStream"]
