"""Read a built model as a Network, and lead the network's plans back to the model's columns."""

from invdsl.methods.lagrangian.reading.errors import NotCovered
from invdsl.methods.lagrangian.reading.reduction import Reading

__all__ = ["NotCovered", "Reading"]
