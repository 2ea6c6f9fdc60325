"""The built-in blocks. They use nothing that a modeler cannot."""
