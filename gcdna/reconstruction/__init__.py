"""Reconstructing sequences from their reads. Nothing here knows of codes or pools."""
