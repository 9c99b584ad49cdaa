"""Answers as text and JSON, shared by the command line and the prompt."""
