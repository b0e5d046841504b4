"""The passes. Each is a function that looks at the `Work` and yields `Finding`s, and that changes nothing itself."""
