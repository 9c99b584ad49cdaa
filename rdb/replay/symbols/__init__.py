"""From addresses to functions, lines and frames, and back."""
