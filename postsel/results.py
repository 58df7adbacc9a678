"""What `PostSelection.fit` returns: the inference, with its tables and plots."""

from typing import TYPE_CHECKING

from postsel.inference import Inference

if TYPE_CHECKING:
    from postsel.model import PostSelection


class PostSelectionResults(Inference):
    """Estimates and intervals that are valid given the outcome of a multiple test.

    Attributes
    ----------
    model : PostSelection
        The effects that were tested.
    """

    model: "PostSelection"
