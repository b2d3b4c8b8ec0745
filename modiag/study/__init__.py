"""The study file, and how it turns a model into a diagnosis problem."""
