"""The examples of Sagar's thesis."""
