"""The planner, which chooses the encoding options for a channel by trying them."""
