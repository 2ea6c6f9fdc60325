"""The fast path: a Lagrangian bound, and plans guided by it. docs/methods.md has the outline."""
