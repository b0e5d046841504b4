"""Finding codewords in sequences. Only this package knows how the kinds of inner code differ."""
