"""The paper's four figures, regenerated."""
