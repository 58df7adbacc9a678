"""Inference on effect size after multiple hypothesis testing.

Only the names exported here are public.
"""

from postsel.errors import PostSelectionWarning
from postsel.model import PostSelection
from postsel.results import PostSelectionResults
from postsel.rules.custom import StepDown, StepUp
from postsel.stacked import StackedEffects, stack

__version__ = "0.1.0"

__all__ = [
    "PostSelection",
    "PostSelectionResults",
    "PostSelectionWarning",
    "StackedEffects",
    "StepDown",
    "StepUp",
    "stack",
]
