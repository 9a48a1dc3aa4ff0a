"""Tables, LaTeX, figures, result folders and explanations."""
