"""How a reduction says that it does not apply."""


class NotCovered(Exception):
    """The model is not of the form that the method needs. The message says why."""
