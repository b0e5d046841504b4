"""The report of a decode, and why a file is not back."""
