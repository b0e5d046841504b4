"""Bytes on disk, in and out. Nothing here knows of codes."""
