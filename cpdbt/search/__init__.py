"""The paper's searches for change points. They see the costs of segments, not the solver."""
