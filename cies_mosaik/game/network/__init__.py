"""A feeder's linear limits in the game: which matter, how far they give way, and their prices."""
