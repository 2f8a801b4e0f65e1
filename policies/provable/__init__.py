"""The paper's approximation algorithms. docs/algorithms.md maps each theorem and step to its function."""
