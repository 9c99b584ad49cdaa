"""Errors that a recording shows, whether or not the program noticed them."""
