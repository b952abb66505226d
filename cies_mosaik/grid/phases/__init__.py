"""The unbalanced power flow of `grid.unbalanced`. `ThreePhaseFlow` is the face of its engines."""
