"""The tables that people keep: primers, prices, sheets for the lab book, and order forms."""
