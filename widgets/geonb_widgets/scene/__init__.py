"""The pictures that the grid inspector and the omega explorer draw in the browser."""
