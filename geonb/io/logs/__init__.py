"""Well logs, and the paths of the holes that they were taken in."""
