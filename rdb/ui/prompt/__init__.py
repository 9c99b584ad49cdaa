"""The prompt of `rdb replay`. Its commands are in commands/, a file for each family."""
