"""Expressions, and the values that they give. Front ends use value, display and evaluator."""
