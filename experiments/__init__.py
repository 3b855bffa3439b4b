"""The catalogue: each paper's models, closed-form theory, figures and claims."""
