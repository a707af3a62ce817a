"""Checking the first argument of the library's verbs."""

from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadTypeError
from stoichweb.core.model import Model


def model_of(subject: object, verb: str, *, batches: bool = True) -> Model:
    """Return the model that a verb was given, or that of the batch it was given."""
    if isinstance(subject, Model):
        return subject
    if isinstance(subject, Batch):
        if batches:
            return subject.model
        raise BadTypeError(
            f"{verb} takes one model, not a batch. Pick a member with batch.at(...)."
        )
    if isinstance(subject, type) and issubclass(subject, Model):
        raise BadTypeError(f"{verb} needs an instance, not a class. Write {subject.__name__}().")
    raise BadTypeError(f"{verb} needs a model, such as HallStaticChain(), not {subject!r}.")
