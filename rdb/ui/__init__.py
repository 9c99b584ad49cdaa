"""Front ends. They format and parse; all debugging logic is below them. Private."""
