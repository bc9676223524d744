"""The examples of Mourlanette (2020)."""
