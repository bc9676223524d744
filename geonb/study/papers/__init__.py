"""Stand-ins for the papers' cases, and the comparisons that their notebooks draw."""
